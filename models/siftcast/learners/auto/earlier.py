"""The last weeks on the local clock, from which to read how earlier days went at the same times."""

from typing import NamedTuple

import numpy as np

from siftcast.arrays import Bytes, Flags, Floats, Ints
from siftcast.jit import kernel, subroutine
from siftcast.learners.auto.days import NO_BIN, Bins
from siftcast.seasons import Seasons
from siftcast.state import Saved

_MOST_DAYS, _MOST_BINS = 56, 6400
_FIRST, _LAST = 0, 1
_SHARES_OF_A_DAY = (0, 1 / 24, 1 / 8, 1 / 4, 1 / 2)
LAGS = len(_SHARES_OF_A_DAY)


class Earlier(NamedTuple):
    """Column d is d days ago. Values are less the newest one."""

    levels: Floats
    """Shaped (1 + lead, day): at the origin's time, then at each target's. Today's column is zero."""
    lagged: Floats
    """Shaped (LAGS, day): from one bin to half a day before the origin's time."""
    kinds: Bytes
    """Shaped like `levels`: the day of the week, where a holiday counts as the last."""
    unseen: Ints
    """For each lead, how many days before its target are still to come too."""


class EarlierDays(Saved):
    """A ring of bins, and the kind of each day in it."""

    saved = ("_ring", "_kinds", "_extent")

    def __init__(self, seasons: Seasons, bins: Bins) -> None:
        self.most = min(_MOST_DAYS, _MOST_BINS // bins.count)
        """Earlier days that are kept."""
        self._ring = np.zeros((self.most + 1) * bins.count)
        self._kinds = np.zeros(self.most + 1, dtype=np.int64)
        self._extent = np.full(2, NO_BIN)
        self._per_slot, self._rounds = bins.per_slot, seasons.rounds
        lags = [max(order + 1, round(share * bins.count)) for order, share in enumerate(_SHARES_OF_A_DAY)]
        self._lags = np.minimum(lags, bins.count)

    def advance(
        self, value: float, complete: tuple[int, float], slots: Ints, days_off: Flags
    ) -> Earlier | None:
        """Take in the bin that the newest reading completed. Return None while there is no earlier day."""
        days = _advance(
            self._ring, self._kinds, self._extent, self._rounds, self._per_slot,
            *complete, slots, days_off,
        )  # fmt: skip
        if not days:
            return None
        found = _look_back(
            self._ring, self._kinds, self._extent, self._rounds, self._per_slot,
            self._lags, days, value, slots, days_off,
        )  # fmt: skip
        return Earlier(*found)


@kernel
def _advance(
    ring: Floats, kinds: Ints, extent: Ints, rounds: int, per_slot: float,
    number: int, mean: float, slots: Ints, days_off: Flags,
) -> int:  # fmt: skip
    """Keep a bin, and count the earlier days. Bins that a gap skipped repeat the week or the day before."""
    bins = len(ring) // len(kinds)
    if number > extent[_LAST]:
        if extent[_FIRST] == NO_BIN or number - extent[_LAST] > len(ring):
            extent[_FIRST], extent[_LAST] = number, number - 1
        for missing in range(extent[_LAST] + 1, number + 1):
            back = bins * (rounds if missing - rounds * bins >= extent[_FIRST] else 1)
            known = missing < number and missing - back >= extent[_FIRST]
            ring[missing % len(ring)] = ring[(missing - back) % len(ring)] if known else mean
            if missing % bins == 0 or missing == extent[_FIRST]:
                kinds[missing // bins % len(kinds)] = missing // bins % rounds
        extent[_LAST] = number
    origin = slots[0] * per_slot
    if days_off[0]:  # by the origin: a coarse bin is complete only later, perhaps on the next day
        kinds[int(np.floor(origin / bins)) % len(kinds)] = rounds - 1
    if extent[_FIRST] == NO_BIN or np.ceil(origin) - bins > extent[_LAST]:  # or a gap is not filled yet
        return 0
    return max(min(int((origin - extent[_FIRST]) / bins), len(kinds) - 1), 0)


@kernel
def _look_back(
    ring: Floats, stored_kinds: Ints, extent: Ints, rounds: int, per_slot: float,
    lags: Ints, days: int, value: float, slots: Ints, days_off: Flags,
) -> tuple[Floats, Floats, Bytes, Ints]:  # fmt: skip
    bins = len(ring) // len(stored_kinds)
    levels, lagged = np.empty((len(slots), days + 1)), np.empty((LAGS, days + 1))
    kinds, unseen = np.empty(levels.shape, dtype=np.uint8), np.empty(len(slots) - 1, dtype=np.int64)
    for lead in range(len(slots)):
        position = slots[lead] * per_slot
        day = int(np.floor(position / bins))
        kinds[lead, 0] = rounds - 1 if days_off[lead] else day % rounds
        if lead:
            missing = max(int(np.ceil((np.ceil(position) - extent[_LAST]) / bins)) - 1, 0)
            unseen[lead - 1] = min(missing, days - 1)
            position -= bins * (missing - unseen[lead - 1])  # the oldest day stands in for older ones
        _gather(ring, bins, position, value, levels[lead])
        levels[lead, 0] = 0.0
        place = day % len(stored_kinds)
        for age in range(1, days + 1):
            place = place - 1 if place else len(stored_kinds) - 1
            kinds[lead, age] = stored_kinds[place]
    for order in range(LAGS):
        position = min(slots[0] * per_slot - lags[order], extent[_LAST])
        _gather(ring, bins, position, value, lagged[order])
        if position - days * bins < max(extent[_FIRST], extent[_LAST] - len(ring) + 1):
            lagged[order, days] = levels[0, days]
    return levels, lagged, kinds, unseen


@subroutine
def _gather(ring: Floats, bins: int, position: float, value: float, levels: Floats) -> None:
    """The series at `position`, and one, two and more days before it, less `value`."""
    number = int(np.floor(position))
    share, place = position - number, number % len(ring)
    for age in range(len(levels)):
        levels[age] = ring[place] - value
        if share > 0:
            levels[age] += share * (ring[place + 1 if place + 1 < len(ring) else 0] - ring[place])
        place = place - bins if place >= bins else place - bins + len(ring)
