"""What the plain history tells: recent changes, means and extremes, and the last turns of a cycle."""

import numpy as np

from siftcast.arrays import Floats
from siftcast.jit import kernel
from siftcast.learners.auto import layout as at
from siftcast.state import Saved

_SPANS = (4.0, 12.0, 48.0, 336.0, 4000.0)
_UNIT_SPAN, _RECENT, _CYCLES = 1000.0, 24, 8
_CYCLE_FADING = 0.75
_COUNT, _UNIT, _SPREAD, _SKEW, _FLOOR, _CEILING = range(6)


class Recent(Saved):
    """Running means, and the `unit` in which the regressions measure: the mean change between readings."""

    saved = ("_means", "_tally", "_gaps")

    def __init__(self) -> None:
        self._means = np.zeros(len(_SPANS))
        self._tally = np.zeros(6)
        self._gaps = np.zeros((2, 2))  # to each cycle baseline: the last and the mean

    def advance(self, values: Floats, cycle: float, summary: Floats, view: Floats) -> float:
        """Fill `summary` and the cycle's part of `view`. Return the unit: 0 while nothing has changed."""
        _follow_cycle(self._gaps, values, cycle, view)
        return _summarise(self._means, self._tally, values, summary)


@kernel
def _summarise(means: Floats, tally: Floats, values: Floats, summary: Floats) -> float:
    newest = len(values) - 1
    value = values[newest]
    if tally[_COUNT] == 0:
        tally[_FLOOR] = tally[_CEILING] = value
    count = tally[_COUNT] = tally[_COUNT] + 1
    for span in range(len(_SPANS)):
        means[span] += (value - means[span]) * max(2 / (_SPANS[span] + 1), 1 / count)
        summary[at.MEANS + span] = means[span] - value
    for lag in range(at.CHANGE_COUNT):
        summary[at.CHANGES + lag] = values[newest - lag] - values[newest - lag - 1] if lag < newest else 0.0

    rate, away = max(2 / (_UNIT_SPAN + 1), 1 / count), value - means[3]
    tally[_UNIT] += rate * (abs(summary[at.CHANGES]) - tally[_UNIT])
    tally[_SPREAD] += rate * (abs(away) - tally[_SPREAD])
    if tally[_SPREAD] > 0:
        tally[_SKEW] += rate * (away * min(abs(away) / tally[_SPREAD], 10.0) - tally[_SKEW])
    # The extremes creep toward the series, so that one old excursion does not stand for ever.
    tally[_FLOOR] = min(value, tally[_FLOOR] + 0.5 * rate * (value - tally[_FLOOR]))
    tally[_CEILING] = max(value, tally[_CEILING] + 0.5 * rate * (value - tally[_CEILING]))

    high = low = value
    for lag in range(min(_RECENT, newest)):
        high, low = max(high, values[newest - 1 - lag]), min(low, values[newest - 1 - lag])
    summary[at.RECENT_HIGH], summary[at.RECENT_LOW] = high - value, low - value
    summary[at.FLOOR], summary[at.CEILING] = tally[_FLOOR] - value, tally[_CEILING] - value
    summary[at.SPREAD], summary[at.SKEW] = tally[_SPREAD], tally[_SKEW]
    return max(tally[_UNIT], 1e-4 * tally[_SPREAD], 1e-14 * abs(value)) if tally[_UNIT] > 1e-200 else 0.0


@kernel
def _follow_cycle(gaps: Floats, values: Floats, cycle: float, view: Floats) -> None:
    """The last turn of the cycle, and a fading mean of the last few, between samples where need be."""
    newest = len(values) - 1
    if not 0 < cycle < newest:
        cycle = 0.0
        gaps[:, :] = 0.0
    changes = np.zeros(2)
    for lead in range(len(view) + 1):
        last = mean = total = 0.0
        weight, first = 1.0, max(int(np.ceil(lead / cycle)), 1) if cycle else 0
        for turn in range(first, first + _CYCLES if cycle else 0):
            position = min(newest + lead - turn * cycle, newest)
            if position < 0:
                break
            below = int(position)
            level = values[below] + (position - below) * (values[min(below + 1, newest)] - values[below])
            last = level - values[newest] if turn == first else last
            mean += weight * (level - values[newest])
            total += weight
            weight *= _CYCLE_FADING
        for baseline, level in enumerate((last, mean / total if total else 0.0)):
            if lead == 0:
                changes[baseline] = -level - gaps[baseline, 0]
                gaps[baseline, 0] = -level
                gaps[baseline, 1] += (-level - gaps[baseline, 1]) * 2 / (max(cycle / 4, 4) + 1)
            else:
                view[lead - 1, at.LAST_CYCLE + baseline, at.LEVEL] = level
                view[lead - 1, at.LAST_CYCLE + baseline, at.GAP] = gaps[baseline, 0]
                view[lead - 1, at.LAST_CYCLE + baseline, at.GAP_CHANGE] = changes[baseline]
                view[lead - 1, at.LAST_CYCLE + baseline, at.MEAN_GAP] = gaps[baseline, 1]
