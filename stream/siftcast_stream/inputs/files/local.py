"""From what a local clock showed to instants, through the skipped and repeated hours of daylight saving."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from siftcast.arrays import Ints
from siftcast.step import DAY, HOUR
from siftcast_stream.inputs.stamps import NONE

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


def offsets(wall: Ints, zone: ZoneInfo) -> tuple[Ints, Ints]:
    """Return the zone's offset at each wall time before and after a change of the clocks, if there is one."""
    if zone.key == "UTC":
        return np.zeros_like(wall), np.zeros_like(wall)
    days, day_of = np.unique(wall // DAY, return_inverse=True)
    starts = np.array([_offset(day * DAY - 1, zone, 0) for day in days.tolist()], dtype=np.int64)
    ends = np.array([_offset(day * DAY + DAY, zone, 1) for day in days.tolist()], dtype=np.int64)
    before, after = starts[day_of], starts[day_of]
    changing = (starts != ends)[day_of]
    for fold, result in enumerate((before, after)):
        result[changing] = [_offset(time, zone, fold) for time in wall[changing].tolist()]
    return before, after


def _offset(wall: int, zone: ZoneInfo, fold: int) -> int:
    local = (_EPOCH + timedelta(microseconds=wall)).replace(fold=fold)
    return (zone.utcoffset(local) or timedelta()) // _MICROSECOND


@dataclass(frozen=True, slots=True, eq=False)
class Choices:
    """The instants that wall times may mean. Both are NONE for a time that the clocks skip."""

    early: Ints
    late: Ints
    other_early: Ints
    other_late: Ints
    """The same if the stamps mark the other end of their intervals."""


def choices(wall: Ints, zone: ZoneInfo, *, ends: bool) -> Choices:
    """A stamp that ends an interval is read by the clock that ran just before it."""
    starting, ending = offsets(wall, zone), offsets(wall - 1, zone)
    ours, other = (ending, starting) if ends else (starting, ending)
    skipped = ours[0] < ours[1]
    # The very moment of the change has two names, and exports use either; and a date has no midnight to miss.
    saved = skipped & ((other[0] >= other[1]) if ends else wall % DAY == 0)
    early, late = (np.where(saved, other[0], offset) for offset in ours)
    early, late = (np.where(skipped & ~saved, NONE, wall - offset) for offset in (early, late))
    return Choices(early, late, wall - other[0], wall - other[1])


def settle(wall: Ints, zone: ZoneInfo, *, ends: bool) -> Ints:
    """Return the instants of one series' wall times, given in the order of the file."""
    moves = np.diff(wall)
    if np.sum(moves < 0) > 2 * np.sum(moves > 0):
        return settle(wall[::-1], zone, ends=ends)[::-1]
    can = choices(wall, zone, ends=ends)
    instants = can.early.copy()
    seen: set[int] = set()
    previous, turned = NONE, False
    for row in np.flatnonzero((can.early < can.late) | (can.other_early < can.other_late)).tolist():
        time = int(wall[row])
        if abs(time - previous) > 3 * HOUR:
            turned = False
        turned = turned or time < previous
        if can.early[row] < can.late[row]:
            # Sorted by the wall clock, the two hours alternate; as recorded, the clock turns back once.
            if time in seen or turned:
                instants[row] = can.late[row]
        elif time in seen:
            first = np.flatnonzero(wall[:row] == time)[0]
            instants[first], instants[row] = can.other_early[row], can.other_late[row]
            turned = True
        seen.add(time)
        previous = time
    return instants


def close_days(wall: Ints) -> Ints:
    """Move each 00:00 on by a day if they close their dates: 1 May 23:45, 1 May 00:00, 2 May 00:15."""
    rows = np.flatnonzero(wall[2:] % DAY == 0) + 2
    if not len(rows):
        return wall
    before, earlier = wall[rows - 1], wall[rows - 2]
    follows = (before // DAY == wall[rows] // DAY) & (earlier < before) & (before > wall[rows])
    if follows.mean() < 0.9:
        return wall
    moved = wall + DAY * (wall % DAY == 0)
    return moved if np.mean(np.diff(moved) < 0) < np.mean(np.diff(wall) < 0) else wall
