"""Analogue forecasts: how the earlier days that were most like today went on."""

import numpy as np

from siftcast.arrays import Bytes, Floats, Ints
from siftcast.jit import kernel, subroutine
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.earlier import Earlier
from siftcast.seasons import Seasons
from siftcast.state import Saved

_FADING = 0.98  # for each day of age
_OTHER_WEEKDAY, _OTHER_TYPE = 0.6, 0.08


class Analogues(Saved):
    """Weighs each earlier day by its distance from today, over the last hours and over the last days."""

    saved = ("_distances", "_gaps", "_sums")

    def __init__(self, seasons: Seasons, days: int) -> None:
        self._distances = np.zeros((2, 3, days))  # for each span: sums of 1, the gap and its square
        self._gaps = np.zeros(days)
        self._sums = np.zeros(2)  # of the series itself, over the same spans
        self._day, self._weekend = seasons.base, at.weekend(seasons.rounds)

    def advance(self, earlier: Earlier, value: float, floor: float, view: Floats, extras: Floats) -> None:
        """Move to a new origin, and fill in the analogues. `floor` is the lowest level less `value`."""
        _advance(
            self._distances, self._gaps, self._sums, self._day, self._weekend, value, floor,
            earlier.levels, earlier.kinds, earlier.unseen, view, extras,
        )  # fmt: skip


@kernel
def _advance(
    distances: Floats, gaps: Floats, sums: Floats, day: float, weekend: int, value: float, floor: float,
    earlier: Floats, kinds: Bytes, unseen: Ints, view: Floats, extras: Floats,
) -> None:  # fmt: skip
    days = earlier.shape[1] - 1
    changes, likeness, weights = np.empty(days), np.empty((2, days)), np.empty((2, days))
    for age in range(days):
        changes[age] = -earlier[0, age + 1] - gaps[age]
        gaps[age] = -earlier[0, age + 1]
    _liken(distances, gaps, sums, value, day, likeness)
    shares = np.empty(3)
    _share(distances, gaps[: min(days, 7)], sums, value, floor, shares)

    means = np.empty((2, 3))
    for lead in range(len(view)):
        first = unseen[lead]
        if lead == 0 or first != unseen[lead - 1] or _differ(kinds[lead], kinds[lead + 1]):
            _weigh(likeness, kinds[lead + 1], weekend, first, weights)
            for span in range(2):
                gap = change = mean_gap = 0.0
                for age in range(days):
                    gap += weights[span, age] * gaps[age]
                    change += weights[span, age] * changes[age]
                    mean_gap += weights[span, age] * distances[span, 1, age] / distances[span, 0, age]
                means[span, 0], means[span, 1], means[span, 2] = gap, change, mean_gap

        levels = earlier[lead + 1, 1:]
        for span in range(2):
            level = doubt = 0.0
            for age in range(days):
                level += weights[span, age] * levels[age]
            for age in range(days):
                doubt += weights[span, age] * abs(levels[age] + gaps[age] - level - means[span, 0])
            view[lead, at.LIKE_HOURS + span, at.LEVEL] = level
            for part in range(3):
                view[lead, at.LIKE_HOURS + span, at.GAP + part] = means[span, part]
            extras[lead, at.DOUBT + span] = doubt
        extras[lead, at.MEDIAN] = _median(levels, weights[0], view[lead, at.LIKE_HOURS, at.LEVEL])
        highest = lowest = levels[first]
        for age in range(first, min(first + 7, days)):
            highest, lowest = max(highest, levels[age]), min(lowest, levels[age])
        extras[lead, at.HIGHEST], extras[lead, at.LOWEST] = highest, lowest
        for span in range(3):
            extras[lead, at.SHARES + span] = floor + shares[span] * (highest - floor)
        _recall(earlier[lead + 1], earlier[0], first, extras[lead, at.RECALLED :])


@subroutine
def _share(distances: Floats, gaps: Floats, sums: Floats, value: float, floor: float, shares: Floats) -> None:
    """The series' height over its floor, as a share of the highest of the last days: now, and over each span.

    For solar power that is the clearness of the sky. Near the floor the share tends to 1.
    """
    least = 0.05 * max(sums[1] / distances[1, 0, 0] - value - floor, 0.0) + 1e-300
    for span in range(-1, 2):
        height = max((sums[span] / distances[span, 0, 0] - value if span >= 0 else 0.0) - floor, 0.0)
        highest = 0.0
        for age in range(len(gaps)):
            gap = distances[span, 1, age] / distances[span, 0, age] if span >= 0 else gaps[age]
            highest = max(highest, height - gap)
        shares[span + 1] = min((height + least) / (highest + least), 3.0)


@subroutine
def _differ(left: Bytes, right: Bytes) -> bool:
    bits = 0
    for age in range(len(left)):
        bits |= left[age] ^ right[age]
    return bits != 0


@subroutine
def _recall(targets: Floats, origins: Floats, unseen: int, recalled: Floats) -> None:
    """Single days, which tell whether yesterday or last week was odd. The oldest stands in for older ones."""
    oldest, week = len(targets) - 1, 7 * (unseen // 7 + 1)
    yesterday, before = unseen + 1, min(unseen + 2, oldest)
    one, two, three = min(week, oldest), min(week + 7, oldest), min(week + 14, oldest)
    recalled[0], recalled[1] = targets[before], targets[before] - origins[before]
    recalled[2], recalled[3] = targets[two], targets[two] - origins[two]
    recalled[4] = _middle(targets[one], targets[two], targets[three])
    recalled[5] = _middle(targets[one] - origins[one], recalled[3], targets[three] - origins[three])
    recalled[6] = targets[yesterday] + targets[one] - targets[min(week + yesterday, oldest)]


@subroutine
def _middle(first: float, second: float, third: float) -> float:
    return max(min(first, second), min(max(first, second), third))


@subroutine
def _liken(distances: Floats, gaps: Floats, sums: Floats, value: float, day: float, likeness: Floats) -> None:
    """The inverse square of each day's mean squared gap, of which a steady offset counts only a fifth."""
    days = likeness.shape[1]
    for span, steps in enumerate((max(day / 4, 3), 1.5 * day)):
        keep = 1 - 2 / (steps + 1)
        sums[span], total = keep * sums[span] + value, 0.0
        for age in range(days):
            count = distances[span, 0, age] = keep * distances[span, 0, age] + 1
            first = distances[span, 1, age] = keep * distances[span, 1, age] + gaps[age]
            second = distances[span, 2, age] = keep * distances[span, 2, age] + gaps[age] ** 2
            likeness[span, age] = max(second / count - 0.8 * (first / count) ** 2, 0.0)
            total += likeness[span, age]
        fade = 1.0
        for age in range(days):
            relative = likeness[span, age] * days / total if total > 0 else 1.0
            likeness[span, age] = fade / (relative + 0.03) ** 2
            fade *= _FADING


@subroutine
def _weigh(likeness: Floats, kinds: Bytes, weekend: int, unseen: int, weights: Floats) -> None:
    """Weights that sum to 1, and favour days that were followed by the target's kind of day."""
    for span in range(2):
        total = 0.0
        for age in range(weights.shape[1]):
            fit = 1.0 if kinds[age + 1] == kinds[0] else _OTHER_WEEKDAY
            if (kinds[age + 1] >= weekend) != (kinds[0] >= weekend):
                fit = _OTHER_TYPE
            weights[span, age] = likeness[span, age] * fit if age >= unseen else 0.0
            total += weights[span, age]
        for age in range(weights.shape[1]):
            weights[span, age] /= total


@subroutine
def _median(levels: Floats, weights: Floats, start: float) -> float:
    """Close to the weighted median: three of Weiszfeld's steps from the mean, with no sorting."""
    spread = 0.0
    for age in range(len(levels)):
        spread += weights[age] * abs(levels[age] - start)
    if not spread > 0:
        return start
    middle = start
    for _ in range(3):
        total = moment = 0.0
        for age in range(len(levels)):
            pull = weights[age] / (abs(levels[age] - middle) + 0.05 * spread)
            total += pull
            moment += pull * levels[age]
        middle = moment / total
    return middle
