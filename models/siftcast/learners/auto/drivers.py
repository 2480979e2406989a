"""Covariates as regression inputs: how far each stands, and will stand, from its own usual course."""

import numpy as np

from siftcast.arrays import Floats, Singles
from siftcast.jit import kernel

PAST_INPUTS, INPUTS_PER_CURVE = 7, 7
_KNOTS = (-np.inf, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0)  # load bends somewhere, as heating or cooling starts
CURVES = len(_KNOTS)
_PERIODS, _PERIOD_FADING = 7, 0.75
_GAP_FADING = 0.97
_SPAN = 12
_LIMIT = 1e3


@kernel
def standardise(past: Floats, ahead: Floats, horizon: int, period: int, ruler: Floats) -> Floats:
    """Return the covariate's recent past and its next `horizon` steps, measured by `ruler`.

    The ruler is a past mean and deviation. It is renewed only when it no longer fits at all, because the
    bends must stay where they were learned.
    What is missing is forecast: the course of a period earlier, with the last known gap to it fading.
    """
    count = total = squares = first = 0.0
    for value in past:
        if not np.isnan(value):
            first = first if count else value
            count, total, squares = count + 1, total + (value - first), squares + (value - first) ** 2
    mean = total / max(count, 1.0)
    deviation = np.sqrt(max(squares / max(count, 1.0) - mean**2, 0.0))

    kept = _PERIODS * period + 3 * _SPAN
    course = np.zeros(kept + horizon)
    if not 0 < deviation < np.inf:
        return course
    if not (0.5 * ruler[1] < deviation < 2 * ruler[1] and abs(first + mean - ruler[0]) < 4 * ruler[1]):
        ruler[0], ruler[1] = first + mean, deviation
    gap = 0.0
    for place in range(len(course)):
        slot, value = place - kept, np.nan
        if -len(past) <= slot < len(ahead):
            value = past[slot] if slot < 0 else ahead[slot]
        usual = course[place - period] if 0 < period <= place else 0.0
        if np.isnan(value):
            gap = gap * _GAP_FADING if abs(gap) > 1e-6 else 0.0
        else:
            gap = min(max((value - ruler[0]) / ruler[1], -_LIMIT), _LIMIT) - usual
        course[place] = usual + gap
    return course


@kernel
def describe(course: Floats, period: int, curves: int, unrest: Floats, rows: Singles, column: int) -> None:
    """Write a covariate's inputs into `rows` from `column`: its past, then `curves` bends of its future.

    `unrest` weighs each lead by how much the series varies at that time of day.
    """
    horizon = len(rows)
    origin = len(course) - horizon - 1
    now = 3 * _SPAN - 1
    gaps, means = np.empty(now + 1 + horizon), np.empty(now + 1 + horizon)
    for curve in range(max(curves, 1)):
        knot, mean = _KNOTS[curve], 0.0
        for step in range(len(gaps)):
            place = origin - now + step
            level = max(course[place], knot)
            usual, total, weight = 0.0, 0.0, 1.0
            for back in range(1, _PERIODS + 1 if period else 1):
                usual += weight * max(course[place - back * period], knot)
                total += weight
                weight *= _PERIOD_FADING
            gaps[step] = level - usual / total if period else level - max(knot, 0.0)
            mean = means[step] = mean + (gaps[step] - mean) * 2 / (_SPAN + 1)

        for lead in range(horizon):
            if curve == 0:
                for lag in range(4):
                    rows[lead, column + lag] = course[origin - lag] - course[origin - lag - 1]
                rows[lead, column + 4], rows[lead, column + 5] = course[origin], gaps[now]
                rows[lead, column + 6] = gaps[now] - means[now]
            if curves:
                target = now + 1 + lead
                inputs = (
                    gaps[target] - gaps[now],
                    means[target] - means[now],
                    gaps[now],
                    max(course[origin + 1 + lead], knot) - max(course[origin], knot),
                    unrest[lead] * means[target],
                    unrest[lead] * (gaps[target] - gaps[now]),
                    unrest[lead] * (means[target] - means[now]),
                )
                for item in range(INPUTS_PER_CURVE):
                    rows[lead, column + PAST_INPUTS + curve * INPUTS_PER_CURVE + item] = inputs[item]
