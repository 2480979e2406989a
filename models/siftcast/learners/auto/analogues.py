"""Analogue forecasts: how the earlier days that were most like today went on."""

import numpy as np

from siftcast.arrays import Flags, Floats, Ints
from siftcast.jit import kernel, subroutine
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.days import NO_BIN, Bins
from siftcast.seasons import Seasons
from siftcast.state import Saved

_MOST_DAYS, _MOST_BINS = 56, 6400
_FADING = 0.98  # for each day of age
_OTHER_WEEKDAY, _OTHER_TYPE = 0.6, 0.08
_SATURDAY = 5
_FIRST, _LAST = 0, 1


class Analogues(Saved):
    """Weighs each earlier day by its distance from today, over the last hours and over the last days."""

    saved = ("_ring", "_kinds", "_extent", "_distances", "_gaps")

    def __init__(self, seasons: Seasons, bins: Bins) -> None:
        days = min(_MOST_DAYS, _MOST_BINS // bins.count)
        self._ring = np.zeros((days + 1) * bins.count)
        self._kinds = np.zeros(days + 1, dtype=np.int64)
        self._extent = np.full(2, NO_BIN)
        self._distances = np.zeros((2, 3, days))  # for each span: sums of 1, the gap and its square
        self._gaps = np.zeros(days)
        self._per_slot, self._day, self._rounds = bins.per_slot, seasons.base, seasons.rounds

    def advance(
        self, value: float, complete: tuple[int, float], seasons: Seasons, view: Floats, extras: Floats
    ) -> None:
        """Take in the newest reading and the bin that it completed; fill in the analogues."""
        _advance(
            self._ring, self._kinds, self._extent, self._distances, self._gaps,
            self._per_slot, self._day, self._rounds,
            value, *complete, seasons.slots, seasons.days_off, view, extras,
        )  # fmt: skip


@kernel
def _advance(
    ring: Floats, kinds: Ints, extent: Ints, distances: Floats, gaps: Floats,
    per_slot: float, day: float, rounds: int,
    value: float, complete: int, mean: float, slots: Ints, days_off: Flags, view: Floats, extras: Floats,
) -> None:  # fmt: skip
    bins = len(ring) // len(kinds)
    if complete > extent[_LAST]:
        _store(ring, kinds, extent, rounds, complete, mean, days_off[0])
    origin = slots[0] * per_slot
    days = 0 if extent[_FIRST] == NO_BIN else min(int((origin - extent[_FIRST]) / bins), len(gaps))
    if days <= 0 or np.ceil(origin) - bins > extent[_LAST]:  # no earlier day, or a gap not yet filled
        return

    levels, changes = np.empty(days), np.empty(days)
    likeness, weights = np.empty((2, days)), np.empty((2, days))
    _gather(ring, bins, origin, value, levels)
    for age in range(days):
        changes[age] = -levels[age] - gaps[age]
        gaps[age] = -levels[age]
    _liken(distances, gaps, day, likeness)

    means = np.empty((2, 3))
    weighed = (NO_BIN, -1, False)
    for lead in range(len(view)):
        target = slots[lead + 1] * per_slot
        unseen = max(int(np.ceil((np.ceil(target) - extent[_LAST]) / bins)) - 1, 0)  # days not yet that far
        case = (int(np.floor(target / bins)), min(unseen, days - 1), days_off[lead + 1])
        if case != weighed:
            weighed = case
            _weigh(likeness, kinds, rounds, case[0], case[1], case[2], weights)
            for span in range(2):
                gap = change = mean_gap = 0.0
                for age in range(days):
                    gap += weights[span, age] * gaps[age]
                    change += weights[span, age] * changes[age]
                    mean_gap += weights[span, age] * distances[span, 1, age] / distances[span, 0, age]
                means[span, 0], means[span, 1], means[span, 2] = gap, change, mean_gap

        _gather(ring, bins, target - bins * (unseen - case[1]), value, levels)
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
        highest = lowest = levels[case[1]]
        for age in range(case[1], min(case[1] + 7, days)):
            highest, lowest = max(highest, levels[age]), min(lowest, levels[age])
        extras[lead, at.HIGHEST], extras[lead, at.LOWEST] = highest, lowest


@subroutine
def _store(ring: Floats, kinds: Ints, extent: Ints, rounds: int, number: int, mean: float, off: bool) -> None:
    """Keep a bin. Bins that a gap skipped repeat the week or the day before, or else this value."""
    bins = len(ring) // len(kinds)
    if extent[_FIRST] == NO_BIN or number - extent[_LAST] > len(ring):
        extent[_FIRST], extent[_LAST] = number, number - 1
    for missing in range(extent[_LAST] + 1, number + 1):
        back = bins * (rounds if missing - rounds * bins >= extent[_FIRST] else 1)
        known = missing < number and missing - back >= extent[_FIRST]
        ring[missing % len(ring)] = ring[(missing - back) % len(ring)] if known else mean
        kinds[missing // bins % len(kinds)] = missing // bins % rounds
    if off:
        kinds[number // bins % len(kinds)] = rounds - 1
    extent[_LAST] = number


@subroutine
def _gather(ring: Floats, bins: int, position: float, value: float, levels: Floats) -> None:
    """The series one, two and more days before `position`, less `value`."""
    number = int(np.floor(position))
    share, place = position - number, number % len(ring)
    for age in range(len(levels)):
        place = place - bins if place >= bins else place - bins + len(ring)
        levels[age] = ring[place] - value
        if share > 0:
            levels[age] += share * (ring[place + 1 if place + 1 < len(ring) else 0] - ring[place])


@subroutine
def _liken(distances: Floats, gaps: Floats, day: float, likeness: Floats) -> None:
    """The inverse square of each day's mean squared gap, of which a steady offset counts only a fifth."""
    days = likeness.shape[1]
    for span, steps in enumerate((max(day / 4, 3), 1.5 * day)):
        keep = 1 - 2 / (steps + 1)
        total = 0.0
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
def _weigh(
    likeness: Floats, kinds: Ints, rounds: int, target_day: int, unseen: int, off: bool, weights: Floats
) -> None:
    """Weights that sum to 1, and favour days that were followed by the target's kind of day."""
    kind = rounds - 1 if off else target_day % rounds
    for span in range(2):
        total, place = 0.0, target_day % len(kinds)
        for age in range(weights.shape[1]):
            place = place - 1 if place else len(kinds) - 1
            fit = 1.0 if kinds[place] == kind else _OTHER_WEEKDAY
            if rounds == 7 and (kinds[place] >= _SATURDAY) != (kind >= _SATURDAY):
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
