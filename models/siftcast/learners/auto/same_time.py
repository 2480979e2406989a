"""Regressions for one time of day, fitted anew at every origin on the earlier days at that time.

How a morning's surplus carries into the evening is not how a night's carries into the morning, and a day's
shape moves with the season. Models that serve all hours miss both. Here each earlier day is one sample: its
change from the origin's time to the target's, against how it stood until then, its kind and its age.

Inputs are counted from today's, so the forecast is the intercept. Eight leads are fitted at once, a lane for
each: first with most weight on the days most like today, then on all days alike but for the outliers.
"""

from typing import Any

import numpy as np

from siftcast.arrays import Bytes, Floats, Ints
from siftcast.jit import kernel, subroutine
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.earlier import LAGS
from siftcast.vectors import WIDTH, Pointer, keep, load, splat, store
from siftcast.vectors import at as pointer

# A sample's terms. Those before _DAY_BEFORE are the same for every lead.
_ONE, _AGE, _LEVEL, _DAY_CHANGE, _ORIGIN_OFF, _LAGGED = range(6)
_DAY_BEFORE, _WEEK_BEFORE, _TARGET_OFF, _DAY_BEFORE_OFF, _SUNDAY, _LABEL, _TERMS = range(
    _LAGGED + LAGS, _LAGGED + LAGS + 7
)
_SAMPLE = _TERMS * WIDTH
_FADING = 0.975  # for each day of age
_LIMIT = 1e4


@kernel
def fit_same_time(
    levels: Floats, lagged: Floats, kinds: Bytes, unseen: Ints, weekend: int, unit: float, extras: Floats
) -> None:
    """Fill the SAME_TIME `extras` from the arrays of `Earlier`."""
    days, horizon = levels.shape[1] - 2, len(unseen)  # the oldest day has no day before it
    if days < 1:
        return
    samples, rest = np.empty((days + 1, _TERMS, WIDTH), np.float32), np.empty((3, days, WIDTH), np.float32)
    gram, results = np.empty((_TERMS + 1, _TERMS, WIDTH), np.float32), np.empty((4, WIDTH), np.float32)
    for age in range(days + 1):
        for lane in range(WIDTH):
            terms = samples[age, :, lane]
            terms[_ONE], terms[_AGE], terms[_LEVEL] = 1, age / 8, _scaled(levels[0, age], unit)
            terms[_DAY_CHANGE] = _scaled(levels[0, age + 1] - levels[0, age] - levels[0, 1], unit)
            terms[_ORIGIN_OFF] = np.float32(kinds[0, age] >= weekend) - np.float32(kinds[0, 0] >= weekend)
            for order in range(LAGS):
                terms[_LAGGED + order] = _scaled(lagged[order, age] - levels[0, age] - lagged[order, 0], unit)

    for first in range(0, horizon, WIDTH):
        for lane in range(WIDTH):
            lead = min(first + lane, horizon - 1)
            _describe(
                levels[0], levels[lead + 1], kinds[lead + 1], unseen[lead], weekend, unit,
                pointer(samples, lane), pointer(rest, lane),
            )  # fmt: skip
        _fit_twice(pointer(samples, _SAMPLE), days, pointer(rest, 0), pointer(gram, 0), pointer(results, 0))
        for lead in range(first, min(first + WIDTH, horizon)):
            for part in range(3):
                extras[lead, at.SAME_TIME + part] = _scaled(results[part, lead - first], 1.0) * unit
            extras[lead, at.NOVELTY] = _scaled(results[3, lead - first], 1.0)


@subroutine
def _scaled(value: float, unit: float) -> float:
    """In units, within bounds, and zero in place of a NaN or of what would square to a denormal."""
    value *= 1 / unit
    return min(max(value, -_LIMIT), _LIMIT) if abs(value) > 1e-6 else 0.0


@subroutine
def _describe(
    origins: Floats, targets: Floats, kinds: Bytes, unseen: int, weekend: int, unit: float,
    samples: Pointer, priors: Pointer,
) -> None:  # fmt: skip
    """Fill one lane of the lead's own terms and of the days' prior weights."""
    oldest, week, fade = len(targets) - 1, 7 * (unseen // 7 + 1), 1.0
    for age in range(oldest):
        before, last_week = min(age + unseen + 1, oldest), min(age + week, oldest)
        usable = unseen < age < oldest - unseen
        own = (
            _scaled(targets[before] - origins[age], unit),
            _scaled(targets[last_week] - origins[last_week], unit),
            1.0 if kinds[age] >= weekend else 0.0,
            1.0 if kinds[before] >= weekend else 0.0,
            1.0 if kinds[age] > weekend else 0.0,
            _scaled(targets[age] - origins[age], unit) if usable else 0.0,
        )
        for term in range(len(own)):
            place = (_DAY_BEFORE + term) * WIDTH
            samples[age * _SAMPLE + place] = own[term] - (samples[place] if age else 0.0)
        if age:
            priors[(age - 1) * WIDTH] = fade if usable else 0.0
            fade *= _FADING


@subroutine
def _fit_twice(samples: Pointer, days: int, rest: Pointer, gram: Pointer, results: Pointer) -> None:
    """Write four vectors: the two forecasts, the first fit's mean error, and how novel today's inputs are."""
    priors, weights, spare = rest, pointer(rest, days * WIDTH), pointer(rest, 2 * days * WIDTH)
    count = mean = splat(1e-6)
    for day in range(days):
        sample, prior = pointer(samples, day * _SAMPLE), load(priors, day * WIDTH)
        level = load(sample, _LEVEL * WIDTH)
        earlier, later = (
            level + load(sample, (_LAGGED + 2) * WIDTH),
            level + load(sample, _DAY_BEFORE * WIDTH),
        )
        distance = level * level + earlier * earlier + later * later
        store(spare, day * WIDTH, distance)
        count, mean = count + prior, mean + prior * distance
    for day in range(0, days * WIDTH, WIDTH):
        store(weights, day, load(priors, day) / (0.3 + load(spare, day) * count / mean))
    shrinkage = 0.015 + 6 / (count * count + 1)
    store(results, 0, _fit(samples, days, weights, shrinkage, gram, spare))

    error, solution = splat(0), pointer(gram, _TERMS * _SAMPLE)
    for day in range(days):
        sample = pointer(samples, day * _SAMPLE)
        miss = load(sample, _LABEL * WIDTH)
        for term in range(0, _LABEL * WIDTH, WIDTH):
            miss = miss - load(solution, term) * load(sample, term)
        miss = keep(miss, miss) - keep(miss, 0 - miss)
        store(spare, day * WIDTH, miss)
        error = error + load(priors, day * WIDTH) * miss / count
    for day in range(0, days * WIDTH, WIDTH):
        excess = load(spare, day) / (error + 1e-6) - 1
        store(weights, day, load(priors, day) / (1 + keep(excess, excess)))
    store(results, WIDTH, _fit(samples, days, weights, shrinkage, gram, spare))
    store(results, 2 * WIDTH, error)
    store(results, 3 * WIDTH, _novelty(gram))


@subroutine
def _fit(samples: Pointer, days: int, weights: Pointer, shrinkage: Any, gram: Pointer, spare: Pointer) -> Any:
    """Solve a weighted ridge regression by elimination, and return its intercept.

    `gram` is left holding the upper triangle, with the pivots inverted, and the solution in a last row.
    """
    mass = splat(1e-6)
    for day in range(0, days * WIDTH, WIDTH):
        mass = mass + load(weights, day)
    inverse = 1 / mass
    for i in range(_LABEL):
        for day in range(days):
            share = inverse * load(weights, day * WIDTH)
            store(spare, day * WIDTH, share * load(samples, day * _SAMPLE + i * WIDTH))
        for j in range(i - i % 4, _TERMS, 4):
            sum0 = sum1 = sum2 = sum3 = splat(0)
            for day in range(days):
                left, right = load(spare, day * WIDTH), pointer(samples, day * _SAMPLE + j * WIDTH)
                sum0, sum1 = sum0 + left * load(right, 0), sum1 + left * load(right, WIDTH)
                sum2, sum3 = sum2 + left * load(right, 2 * WIDTH), sum3 + left * load(right, 3 * WIDTH)
            for part, summed in enumerate((sum0, sum1, sum2, sum3)):
                store(gram, i * _SAMPLE + (j + part) * WIDTH, summed)

    store(gram, 0, splat(1))
    for i in range(1, _LABEL):  # in proportion to the input's variance, and never lost in the rounding
        mean, square = load(gram, i * WIDTH), load(gram, i * (_SAMPLE + WIDTH))
        store(gram, i * (_SAMPLE + WIDTH), square * 1.0001 + shrinkage * (square - mean * mean) + 1e-3)
    for i in range(_LABEL):
        row = pointer(gram, i * _SAMPLE)
        pivot = 1 / load(row, i * WIDTH)
        store(row, i * WIDTH, pivot)
        for below in range(i + 1, _LABEL):
            factor, other = pivot * load(row, below * WIDTH), pointer(gram, below * _SAMPLE)
            for j in range(below * WIDTH, _SAMPLE, WIDTH):
                store(other, j, load(other, j) - factor * load(row, j))
    solution = pointer(gram, _TERMS * _SAMPLE)
    for i in range(_LABEL - 1, -1, -1):
        row = pointer(gram, i * _SAMPLE)
        remainder = load(row, _LABEL * WIDTH)
        for j in range((i + 1) * WIDTH, _LABEL * WIDTH, WIDTH):
            remainder = remainder - load(row, j) * load(solution, j)
        store(solution, i * WIDTH, remainder * load(row, i * WIDTH))
    return load(solution, 0)


@subroutine
def _novelty(gram: Pointer) -> Any:
    """The squared Mahalanobis distance of today's inputs from the earlier days'. It spoils the first row."""
    distance = splat(0)
    for i in range(1, _LABEL):
        row, away = pointer(gram, i * _SAMPLE), load(gram, i * WIDTH)
        share = away * load(row, i * WIDTH)
        distance = distance + away * share
        for j in range((i + 1) * WIDTH, _LABEL * WIDTH, WIDTH):
            store(gram, j, load(gram, j) - share * load(row, j))
    return distance
