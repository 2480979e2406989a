"""The arithmetic of the intervals.

With A anchor leads, F features and L levels, the arrays are:

    leads (A)              the anchor leads, rising from 1 to the horizon
    tallies (A, TALLIES)   running means of each anchor's errors
    profile (A, bins)      mean absolute error by the target's place in the season, over the usual error
    weights (A, 2, F)      log spread = log usual error + weights . features, below and above the forecast
    gains (A, F, F)        inverse information of the weights
    factors (A, 2, L)      from spread to half-width
    pending, features      a ring for each anchor, end to end, of the forecasts that await their reading
"""

import math

import numpy as np

from siftcast.arrays import Floats, Ints, Singles
from siftcast.jit import kernel

COUNT, MEMORY, USUAL, FAST, FAST_DUE, SLOW, SLOW_DUE, SIGNED, SURPRISE, TALLIES = range(10)
TARGET, FORECAST, BIN, BELOW, ABOVE, PENDING = range(6)
DEVIATION, SERIES = range(2)

_UNHINTED = np.array([0.0, 0.6, 0.2, 0.3, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])
_HINTS = len(_UNHINTED)  # two more features: how far the learner's spreads lie from what those weights give
PRIOR = np.array([[*_UNHINTED, 0.8, 0.0], [*_UNHINTED, 0.0, 0.8]])
FEATURES = PRIOR.shape[1]
PRIOR_VARIANCE = 0.02

_USUAL_SPAN = 1000
_FAST_RATE = 0.25
_SLOW_RATE = 0.025
_PROFILE_RATE = 0.1
_FORGETTING = 0.9998
_NOISE = 4.0
_CALIBRATION_RATE = 0.012
_LEVEL_SPAN = 512
_MOST_SURPRISE = 30.0
_MOST_SCORE = 20.0
_TINY = 1e-300


@kernel
def observe(
    index: int,
    value: float,
    leads: Ints,
    tails: Floats,
    pending: Floats,
    features: Singles,
    tallies: Floats,
    profile: Singles,
    weights: Floats,
    gains: Floats,
    factors: Floats,
) -> None:
    """Learn from each anchor's forecast of slot `index`.

    The weights take a Newton step on the Poisson deviance of the error's part on their side, whose
    minimum is that part's conditional mean. A factor grows on a miss and shrinks on a hit, in the
    proportion that balances where misses are as frequent as its tail.
    """
    direction = np.empty(FEATURES)
    start = 0
    for anchor in range(len(leads)):
        lead, tally = leads[anchor], tallies[anchor]
        row = start + index % lead
        start += lead
        tally[SURPRISE] = np.nan
        if pending[row, TARGET] != index:
            continue
        error = value - pending[row, FORECAST]
        if abs(error) <= 1e-12 * abs(value):
            error = 0.0
        usual = tally[USUAL]
        tally[COUNT] += 1
        tally[MEMORY] = min(tally[MEMORY] + 0.5, _USUAL_SPAN)
        # A few wild errors must not set the scale for months, and yet a lasting change must.
        most = _MOST_SURPRISE * usual * max(tally[SLOW] / 4, 1.0) ** 4 if usual >= _TINY else np.inf
        tally[USUAL] += (min(abs(error), most) - usual) / (tally[MEMORY] + 0.5)
        if usual < _TINY:
            continue
        ratio = min(max(error / usual, -_MOST_SURPRISE), _MOST_SURPRISE)

        bins = profile.shape[1]
        place = min(int(pending[row, BIN]), bins - 1)
        due = profile[anchor, place]
        if bins > 1:
            profile[anchor, place] += max(_PROFILE_RATE, 1 / (3 + tally[COUNT] / bins)) * (abs(ratio) - due)
        tally[SURPRISE] = ratio / (0.25 + 0.75 * due)
        tally[FAST] += _FAST_RATE * (abs(ratio) - tally[FAST])
        tally[FAST_DUE] += _FAST_RATE * (due - tally[FAST_DUE])
        tally[SLOW] += _SLOW_RATE * (abs(ratio) - tally[SLOW])
        tally[SLOW_DUE] += _SLOW_RATE * (due - tally[SLOW_DUE])
        tally[SIGNED] += _FAST_RATE * (ratio - tally[SIGNED])

        seen, gain = features[row], gains[anchor]
        # Successive errors at a long lead say much the same, and the trifles of a calm spell matter little.
        worth = min(max((pending[row, BELOW] + pending[row, ABOVE]) / (2 * usual), 0.05), 1.0)
        leverage = _NOISE * math.sqrt(lead) / worth
        trace = 0.0
        for i in range(FEATURES):
            total = 0.0
            for j in range(FEATURES):
                total += gain[i, j] * seen[j]
            direction[i] = total
            leverage += total * seen[i]
            trace += gain[i, i]
        growth = 1 / _FORGETTING if trace < FEATURES * PRIOR_VARIANCE else 1.0
        for i in range(FEATURES):
            for j in range(i + 1):
                gain[i, j] = gain[j, i] = (gain[i, j] - direction[i] * direction[j] / leverage) * growth

        for side in range(2):
            exponent = 0.0
            for i in range(FEATURES):
                exponent += weights[anchor, side, i] * seen[i]
            spread = math.exp(min(max(exponent, -7.0), 5.0))
            beyond = (ratio if side else -ratio) / spread
            if error == 0.0 and spread < 0.05:
                continue
            score = min(2 * max(beyond, 0.0), _MOST_SCORE) - 1
            for i in range(FEATURES):
                weights[anchor, side, i] += direction[i] * score / leverage
            # Against the spread as it was published: today's weights have seen errors that overlap this one.
            beyond = (error if side else -error) / max(pending[row, BELOW + side], _TINY)
            for level in range(len(tails)):
                tail, factor = tails[level], factors[anchor, side, level]
                miss = 1.0 if beyond > factor else 0.0
                factor *= math.exp(_CALIBRATION_RATE * (miss - tail) / math.sqrt(10 * tail * math.sqrt(lead)))
                factors[anchor, side, level] = min(max(factor, 0.01), 30.0)


@kernel
def surround(
    index: int,
    path: Floats,
    hints: Floats,
    values: Floats,
    period: int,
    phase: int,
    leads: Ints,
    pending: Floats,
    features: Singles,
    tallies: Floats,
    profile: Singles,
    weights: Floats,
    factors: Floats,
    series: Floats,
    lower: float,
    upper: float,
    bands: Floats,
) -> None:
    """Fill `bands`, shaped (L, 2, horizon), and file the anchors' forecasts in their rings.

    `hints` are the learner's spreads, or empty.
    """
    newest, span = values[-1], min(len(values), _LEVEL_SPAN)
    least, mean = newest, 0.0
    for age in range(len(values) - span, len(values)):
        least = min(least, values[age])
        mean += values[age]
    height = max(mean / span - least, _TINY)
    first = tallies[0]
    step_error = first[USUAL] if first[COUNT] else 0.1 * abs(newest)

    seen = np.zeros(FEATURES)
    seen[0] = 1.0
    seen[2] = math.log((first[FAST] + 0.15) / (first[FAST_DUE] + 0.15))
    seen[3] = math.log((first[SLOW] + 0.05) / (first[SLOW_DUE] + 0.05))
    seen[9] = first[SIGNED] / (first[FAST] + 0.3)
    far = start = 0
    before = newest
    for step in range(len(path)):
        lead, forecast = step + 1, path[step]
        if lead > leads[far]:
            start += leads[far]
            far += 1
        near = max(far - 1, 0)
        share = (lead - leads[near]) / (leads[far] - leads[near]) if far else 1.0
        rest = 1.0 - share
        if tallies[far, COUNT]:
            usual = rest * tallies[near, USUAL] + share * tallies[far, USUAL]
        else:
            usual = step_error * math.sqrt(lead)
        unit = max(usual, _TINY)
        place = (phase + lead) % period * profile.shape[1] // period if period else 0
        repeat = values[step % period - period] if 0 < period <= len(values) else newest

        seen[1] = math.log(rest * profile[near, place] + share * profile[far, place] + 0.01)
        seen[4] = math.log(
            (rest * tallies[near, SLOW] + share * tallies[far, SLOW] + 0.05)
            / (rest * tallies[near, SLOW_DUE] + share * tallies[far, SLOW_DUE] + 0.05)
        )
        seen[5] = math.log(min(max(forecast - least, 0.0) / height, 10.0) + 0.1)
        seen[6] = math.log(min(abs(forecast - before) / max(step_error, _TINY), 20.0) + 0.7)
        seen[7] = math.log(min(abs(forecast - newest) / unit, 20.0) + 0.7)
        seen[8] = math.log(min(abs(forecast - repeat) / unit, 20.0) + 0.7)
        seen[10] = (forecast - repeat) / (abs(forecast - repeat) + 2 * unit)
        before = forecast
        if len(hints) and usual > _TINY:
            unhinted = 0.0
            for i in range(_HINTS):
                unhinted += _UNHINTED[i] * seen[i]
            for side in range(2):
                seen[_HINTS + side] = math.log(min(hints[step, side] / unit, 100.0) + 0.003) - unhinted

        spreads = 0.0
        row = start + index % leads[far]
        for side in range(2):
            exponent = 0.0
            for i in range(FEATURES):
                exponent += (rest * weights[near, side, i] + share * weights[far, side, i]) * seen[i]
            spread = usual * math.exp(min(max(exponent, -7.0), 5.0))
            spreads += spread
            pending[row, BELOW + side] = spread  # the anchor's own lead comes last
            factor = 0.0
            for level in range(len(bands)):
                factor = max(factor, rest * factors[near, side, level] + share * factors[far, side, level])
                bound = forecast + (spread if side else -spread) * factor
                bands[level, side, step] = min(max(bound, lower), upper)
        if lead == 1:
            series[DEVIATION] = spreads * math.sqrt(math.pi / 8)
        if lead == leads[far]:
            pending[row, TARGET], pending[row, FORECAST], pending[row, BIN] = index + lead, forecast, place
            for i in range(FEATURES):
                features[row, i] = seen[i]
