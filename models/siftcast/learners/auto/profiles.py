"""Seasonal profiles: the series' usual value at each time of day, remembered in five ways."""

import numpy as np

from siftcast.arrays import Bytes, Flags, Floats, Ints
from siftcast.jit import kernel, subroutine
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.days import NO_BIN, Bins
from siftcast.seasons import Seasons
from siftcast.state import Saved

_RATES = (1.0, 1.0, 0.15, 0.25, 0.3, 0.1)  # of each profile, and of the unrest
_UNREST = at.PROFILES
_FALLBACK = (-1, at.LAST_DAY, -1, at.BY_TIME, at.BY_DAY_TYPE)  # who answers for a day not yet seen


class Profiles(Saved):
    """Tables of bins by kind of day. A holiday counts as the last day of the week."""

    saved = ("_tables", "_counts", "_gaps", "_scaled")

    def __init__(self, seasons: Seasons, bins: Bins) -> None:
        days = np.arange(seasons.rounds)
        types = np.maximum(days - at.weekend(seasons.rounds) + 1, 0)
        kinds = np.array([0 * days, days, 0 * days, types, days, 0 * days])
        sizes = kinds.max(axis=1) + 1
        self._rows: Ints = np.ascontiguousarray((kinds + (np.cumsum(sizes) - sizes)[:, None]).T)
        self._tables = np.zeros((sizes.sum(), bins.count))
        self._counts = np.zeros(self._tables.shape, dtype=np.uint8)
        self._gaps = np.zeros((at.PROFILES, 2))  # the last and the mean
        self._scaled = np.zeros(4)  # three means of the gap over its usual size; its usual size all day
        self._per_slot, self._day = bins.per_slot, seasons.base

    def advance(
        self,
        value: float,
        complete: tuple[int, float],
        slots: Ints,
        days_off: Flags,
        view: Floats,
        extras: Floats,
    ) -> None:
        """Take in the newest reading and the bin that it completed; fill the profiles' part of the arrays."""
        _advance(
            self._tables, self._counts, self._rows, self._gaps, self._scaled, self._per_slot, self._day,
            value, *complete, slots, days_off, view, extras,
        )  # fmt: skip

    def forget(self) -> None:
        """Let the next few days count for more."""
        np.minimum(self._counts, 2, out=self._counts)


@kernel
def _advance(
    tables: Floats, counts: Bytes, rows: Ints, gaps: Floats, scaled: Floats, per_slot: float, day: float,
    value: float, complete: int, mean: float, slots: Ints, days_off: Flags, view: Floats, extras: Floats,
) -> None:  # fmt: skip
    bins, rounds = tables.shape[1], len(rows)
    here, there = np.empty(at.PROFILES + 1), np.empty(at.PROFILES + 1)
    changes = np.empty(at.PROFILES)

    _interpolate(tables, counts, rows, slots[0] * per_slot, days_off[0], value, here, there)
    for profile in range(at.PROFILES):
        gap = value - here[profile]
        changes[profile] = gap - gaps[profile, 0]
        gaps[profile, 0] = gap
        gaps[profile, 1] += (gap - gaps[profile, 1]) * 2 / (max(day / 4, 4) + 1)
    gap = gaps[at.BY_DAY_TYPE, 0]
    scaled[3] += (abs(gap) - scaled[3]) * 2 / (7 * day + 1)
    least = 0.1 * scaled[3] + 1e-300
    unrest = here[_UNREST] + least
    for span, steps in enumerate((1.0, max(day / 4, 2), day)):
        scaled[span] += (min(max(gap / unrest, -8.0), 8.0) - scaled[span]) * 2 / (steps + 1)

    if complete != NO_BIN:
        kind, column = rounds - 1 if days_off[0] else complete // bins % rounds, complete % bins
        _look_up(tables, counts, rows, complete, days_off[0], mean, here)
        for profile in range(at.PROFILES + 1):
            row = rows[kind, profile]
            seen = abs(mean - here[at.BY_DAY_TYPE]) if profile == _UNREST else mean
            counts[row, column] = min(counts[row, column] + 1, 100)
            rate = max(_RATES[profile], 1 / counts[row, column])
            tables[row, column] = here[profile] + rate * (seen - here[profile])

    for lead in range(len(view)):
        _interpolate(tables, counts, rows, slots[lead + 1] * per_slot, days_off[lead + 1], value, here, there)
        for profile in range(at.PROFILES):
            view[lead, profile, at.LEVEL] = here[profile] - value
            view[lead, profile, at.GAP] = gaps[profile, 0]
            view[lead, profile, at.GAP_CHANGE] = changes[profile]
            view[lead, profile, at.MEAN_GAP] = gaps[profile, 1]
        extras[lead, at.UNREST], extras[lead, at.UNREST_NOW] = here[_UNREST] + least, unrest
        for span in range(3):
            extras[lead, at.SCALED_GAPS + span] = scaled[span] * (here[_UNREST] + least)
        weekday = int(np.floor(slots[lead + 1] * per_slot / bins)) % rounds
        extras[lead, at.DAY_OFF] = days_off[lead + 1] or (rounds == 7 and weekday >= at.SATURDAY)


@subroutine
def _interpolate(
    tables: Floats, counts: Bytes, rows: Ints, position: float, off: bool, value: float,
    levels: Floats, spare: Floats,
) -> None:  # fmt: skip
    number = int(np.floor(position))
    _look_up(tables, counts, rows, number, off, value, levels)
    if position > number:
        _look_up(tables, counts, rows, number + 1, off, value, spare)
        for profile in range(len(levels)):
            levels[profile] += (position - number) * (spare[profile] - levels[profile])


@subroutine
def _look_up(
    tables: Floats,
    counts: Bytes,
    rows: Ints,
    number: int,
    off: bool,
    value: float,
    levels: Floats,
) -> None:
    day, column = divmod(number, tables.shape[1])
    kind = len(rows) - 1 if off else day % len(rows)
    for profile in range(at.PROFILES):
        row, fallback = rows[kind, profile], _FALLBACK[profile]
        if counts[row, column]:
            levels[profile] = tables[row, column]
        else:
            levels[profile] = value if fallback < 0 else levels[fallback]
    levels[_UNREST] = tables[rows[kind, _UNREST], column]
