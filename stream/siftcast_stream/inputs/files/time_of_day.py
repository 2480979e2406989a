"""The column beside a date that holds a clock time, or numbers the periods of the day."""

import re
from itertools import islice
from zoneinfo import ZoneInfo

import numpy as np

from siftcast.arrays import Floats, Ints
from siftcast.errors import InputError
from siftcast.step import DAY, HOUR, MINUTE, SECOND
from siftcast_stream.inputs.files.local import offsets
from siftcast_stream.inputs.files.sheet import Column, Kind, most
from siftcast_stream.inputs.files.values import rough_numbers
from siftcast_stream.inputs.files.vocabulary import means_time, mentions_period, mentions_time, time_part
from siftcast_stream.inputs.files.walls import Walls, whole
from siftcast_stream.inputs.numbers import quote
from siftcast_stream.inputs.stamps import NO_DAY, NONE, read_stamps

_HOURS = re.compile(r"([012]?\d) ?h? ?[-\u2013] ?[012]?\d ?h?")
"""An interval of whole hours, such as `07-08`."""
_FINER: dict[str | None, tuple[int, int]] = {
    "minute": (MINUTE, 60),
    "second": (SECOND, 60),
    "millisecond": (1000, 1000),
}
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


def find_time_of_day(date: Column, columns: list[Column]) -> Column | None:
    """Return the column that tells the rows of one date apart."""
    others = [column for column in columns if column is not date]
    clocks = [column for column in others if column.kind == Kind.CLOCK or _holds_hours(column)]
    periods = [column for column in others if column.kind == Kind.NUMBER and mentions_period(column.words)]
    # A daily table may hold a clock time too, such as that of the peak; there the date does not repeat.
    dates = list(islice(date, 5000))
    if len(set(dates)) == len(dates) > 3:
        return None
    if len(dates) <= 3:
        hours = [c for c in periods if time_part(c.words) and rough_numbers(c.sample).max() <= 24]
        periods = hours or [column for column in periods if means_time(column.words)]
    repeating = [c for c in periods if len(set(islice(c, 5000))) <= 1500 and _tells_apart(c, dates)]
    return next(iter([*(c for c in clocks if mentions_time(c.words)), *clocks, *repeating]), None)


def _holds_hours(column: Column) -> bool:
    named = column.kind == Kind.WORD and mentions_period(column.words)
    return named and most([_HOURS.fullmatch(cell) for cell in column.sample])


def _tells_apart(period: Column, dates: list[str]) -> bool:
    cells = list(islice(period, len(dates)))
    numbers = rough_numbers(period.sample)
    whole = not (numbers % 1).any() or means_time(period.words)
    return whole and (len(dates) <= 3 or len(set(zip(dates, cells, strict=True))) > 1.5 * len(set(dates)))


def find_finer(known: list[Column], columns: list[Column]) -> list[Column]:
    """Return the minutes, seconds and so on that tell apart the rows of one date and time of day."""
    finer = list[Column]()
    if any(column.words == ["max"] for column in columns):  # then `min` is no minute
        columns = [column for column in columns if column.words != ["min"]]
    for column in columns:
        if column not in known and is_finer(column):
            before, after = (
                len(set(islice(zip(*known, *finer, *more, strict=True), 5000))) for more in ([], [column])
            )
            finer += [column] * (after > 1.5 * before)
    return finer


def is_finer(column: Column) -> bool:
    if not column.sample or not all(cell.isascii() and cell.isdigit() for cell in column.sample):
        return False
    seen = set(rough_numbers(column.sample).tolist())
    if (part := time_part(column.words)) in _FINER:
        return max(seen, default=0) < _FINER[part][1]
    return "interval" in column.words and any(seen == set(range(1, count + 1)) for count in (2, 4, 6, 12))


def add_finer(wall: Ints, numbers: Floats, column: Column) -> Ints:
    """Add minutes, seconds or milliseconds, or else the intervals of an hour, which count from 1."""
    if (part := time_part(column.words)) in _FINER:
        size, limit = _FINER[part]
    else:
        limit = int(rough_numbers(column.sample).max())
        size, numbers = HOUR // limit, numbers - 1
    good = (wall != NONE) & (numbers >= 0) & (numbers < limit)
    return np.where(good, wall + whole(np.where(good, numbers, 0) * size), NONE)


def holds_numbers(column: Column) -> bool:
    """Whether the cells are numbers, and not clock times that look like them, as `10.30` and `9am` do."""
    spelled = all(re.fullmatch(r"\d\d?[.h]\d\d|\d\d? ?[apAP]\.?[mM]\.?", cell) for cell in column.sample)
    return column.kind == Kind.NUMBER and not spelled


def add_clock(midnight: Ints, column: Column, zone: ZoneInfo) -> Walls:
    chunks = column.chunks()
    if _holds_hours(column):
        chunks = ([_HOURS.sub(r"\1:00", cell) for cell in cells] for cells in chunks)
    stamps = read_stamps(chunks, len(column), zone, dated=column.kind == Kind.DATE)
    bad = (midnight == NONE) | np.all([days == NO_DAY for days in stamps.days.values()], axis=0)
    return Walls(np.where(bad, NONE, midnight + stamps.clock), stamps.offset)


def add_number(
    midnight: Ints, numbers: Floats, column: Column, zone: ZoneInfo, *, ends: bool
) -> tuple[Walls, str | None]:
    """Add a share of the day, a clock time like 1330, or a period's number; the text explains the last."""
    unzoned = np.full(len(midnight), NONE)
    good = (midnight != NONE) & (numbers >= 0) & (numbers <= 240_000)
    midnight, numbers = np.where(good, midnight, 0), np.where(good, numbers, 0)
    seen = np.unique(numbers[good])
    if (within := _as_clock(numbers, seen)) is not None:
        return Walls(np.where(good, midnight + within, NONE), unzoned), None
    first = int(seen[0] >= 1)
    top = int(seen[-1]) + 1 - first
    count = next((count for count in _PERIODS_A_DAY if count - count // 24 <= top <= count + count // 24), 0)
    hours = time_part(column.words) == "hour" or means_time(column.words)
    if hours and seen[-1] < 24:
        return Walls(np.where(good, midnight + whole(numbers * HOUR), NONE), unzoned), None
    one_day = len(np.unique(midnight[good])) == 1
    if not count or (seen % 1).any() or (one_day and top != count):
        raise InputError(
            f"each date repeats beside {quote(column.name)}, which runs from {seen[0]:g} to {seen[-1]:g} "
            "and so does not number the periods of a whole day: add a column with the clock time"
        )
    length = DAY // count
    note = f"period {first} is 00:00 to {length // HOUR:02}:{length % HOUR // MINUTE:02}"
    within = whole(numbers - first + (ends and first)) * length
    start, end = (offsets(midnight + days, zone)[0] for days in (0, DAY))
    # Markets count on through a short or long day; others keep to the clock, and skip or repeat a number.
    short, long = good & (end > start), good & (end < start)
    by_clock = (numbers[short] - first >= count - count // 24).any() or (long.any() and top <= count)
    return Walls(np.where(good, midnight + within, NONE), unzoned if by_clock else start), note


def is_hhmm(numbers: Floats) -> bool:
    """Whether they are clock times like 1330."""
    known = numbers[~np.isnan(numbers)]
    return bool(
        len(known) and 100 <= known.max() <= 2400 and (known % 100 < 60).all() and np.median(known) >= 100
    )


def _as_clock(numbers: Floats, seen: Floats) -> Ints | None:
    if not len(seen) or (seen[-1] <= 1 and (seen % 1).any()):
        return whole(np.rint(numbers * (DAY / SECOND))) * SECOND
    if seen[-1] > 2400 and (seen % 100 < 60).all() and (seen // 100 % 100 < 60).all():
        return whole(numbers // 10_000 * HOUR + numbers // 100 % 100 * MINUTE + numbers % 100 * SECOND)
    if 100 <= seen[-1] <= 2400 and (seen % 100 < 60).all():
        return whole(numbers // 100 * HOUR + numbers % 100 * MINUTE)
    return None


def half_of(cell: str) -> str | None:
    """Return `am` or `pm` if that is what the cell says."""
    text = re.sub(r"[.\s]", "", cell).lower()
    return text if text in ("am", "pm") else None


def in_half(wall: Ints, column: Column) -> Ints:
    """Move times of a 12-hour clock to the half of the day that the column names."""
    codes, labels = column.labels()
    halves = [half_of(label) for label in labels]
    known = np.array([half is not None for half in halves], dtype=bool)[codes]
    late = np.array([half == "pm" for half in halves], dtype=bool)[codes]
    clock = wall % DAY
    moved = np.where(clock < 13 * HOUR, wall - clock + clock % (12 * HOUR) + late * 12 * HOUR, wall)
    return np.where(known & (wall != NONE), moved, NONE)
