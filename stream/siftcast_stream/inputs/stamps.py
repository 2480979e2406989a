"""Spelled times as numbers, many at once: what the clock showed, and its offset if that is given."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from siftcast.arrays import Flags, Ints
from siftcast.errors import InputError
from siftcast.step import DAY, HOUR, MINUTE, SECOND
from siftcast_stream.inputs.numbers import quote
from siftcast_stream.inputs.spellings import MONTHS, SHAPE, Spelling, spelling_of

Order: TypeAlias = Literal["dmy", "mdy", "ymd"]

NONE = -(2**62)
"""In an array of times or offsets: there is none."""

_ZONE_HOURS = {
    name: float(hours)
    for hours, *names in map(
        str.split,
        [
            "0 z ut utc gmt wet",
            " 1 cet mez west bst",
            " 2 cest mesz eet sast",
            " 3 eest msk",
            " 8 awst sgt hkt",
            " 9 jst kst",
            " 9.5 acst",
            " 10 aest",
            " 10.5 acdt",
            " 11 aedt",
            " 12 nzst",
            " 13 nzdt",
            " -4 edt",
            " -5 est cdt",
            " -6 cst mdt",
            " -7 mst pdt",
            " -8 pst akdt",
            " -9 akst",
            " -10 hst",
        ],
    )
    for name in names
}
_LOCAL = ("dst", "lt", "local")  # these say nothing that the zone and the order of the rows do not


@dataclass(frozen=True, slots=True, eq=False)
class Stamps:
    """Times whose order of day and month may still be open. Each array has an entry for each time."""

    days: dict[Order, Ints]
    """Days since 1970 under each order, or NONE where that gives no date."""
    clock: Ints
    """Microseconds since midnight."""
    offset: Ints
    """Microseconds ahead of UTC, or NONE."""

    def wall(self, order: Order) -> Ints:
        """Return the local times as if they were in UTC, or NONE."""
        days = self.days[order].astype(np.int64)
        return np.where(days == NO_DAY, NONE, days * DAY + self.clock)


NO_DAY = -(2**22)
ORDERS: tuple[Order, ...] = ("dmy", "mdy", "ymd")


def read_stamps(chunks: Iterable[Sequence[str]], count: int, zone: tzinfo, *, dated: bool = True) -> Stamps:
    """Read `count` texts. They are clock times on day 0 unless `dated`."""
    days = {order: np.full(count, NO_DAY, dtype=np.int32) for order in ORDERS}
    stamps = Stamps(days, np.zeros(count, dtype=np.int64), np.full(count, NONE))  # type: ignore[arg-type]
    start = 0
    for chunk in chunks:
        texts = (
            chunk if all(map(str.isascii, chunk)) else [unicodedata.normalize("NFKC", text) for text in chunk]
        )
        for shape, rows in _by_shape(texts).items():
            spelling = spelling_of(shape if dated else shape.replace("0.00.00", "0:00:00"))
            if spelling and spelling.has_date == dated:
                codes = "".join([texts[row] for row in rows]).encode("ascii", "replace")
                digits = np.frombuffer(codes, dtype=np.uint8).reshape(len(rows), -1)
                fields = {name: _number(digits, name, place) for name, place in spelling.places.items()}
                _fill(stamps, np.array(rows) + start, spelling, fields, zone)
        start += len(chunk)
    return stamps


def read_stamp(text: str, zone: tzinfo, order: Order | None) -> tuple[int, tzinfo]:
    """Return the wall time and the zone of one time. With no `order`, its date must be unambiguous."""
    stamps = read_stamps([[text]], 1, zone)
    walls = {int(stamps.wall(order)[0]) for order in ([order] if order else usual_orders(text))} - {NONE}
    if not walls:
        raise InputError(f"{quote(text)} is not a time")
    if len(walls) > 1:
        raise InputError(f"{quote(text)} could have the day or the month first: set input.date_order")
    if (offset := int(stamps.offset[0])) != NONE:
        return walls.pop(), timezone(timedelta(microseconds=offset))
    spelling = spelling_of(text)
    own = find_region(spelling.words["region"]) if spelling and "region" in spelling.words else zone
    if own is None:
        raise InputError(f"{quote(text)} names no known zone")
    return walls.pop(), own


def usual_orders(text: str) -> tuple[Order, ...]:
    """Return the orders that are in common use with this date's marks."""
    spelling = spelling_of(text)
    mark = spelling.words.get("mark", "/")[0] if spelling else "/"
    return ("dmy",) if mark == "." else ORDERS if mark == "-" else ("dmy", "mdy")


def _by_shape(texts: Sequence[str]) -> dict[str, list[int]]:
    shapes = "\0".join(texts).translate(SHAPE).split("\0")
    if len(shapes) != len(texts):
        shapes = [text.translate(SHAPE) for text in texts]
    rows = defaultdict(list)
    for row, shape in enumerate(shapes):
        rows[shape].append(row)
    return rows


def _number(digits: np.ndarray, name: str, place: tuple[int, int]) -> Ints:
    start, end = place
    if name == "fraction":
        end = min(end, start + 6)
    value: Ints = (digits[:, start:end].astype(np.int64) - ord("0")) @ 10 ** np.arange(end - start)[::-1]
    return value * 10 ** (6 - end + start) if name == "fraction" else value


def _fill(stamps: Stamps, rows: Ints, spelling: Spelling, fields: dict[str, Ints], zone: tzinfo) -> None:
    zero = np.zeros(len(rows), dtype=np.int64)
    hour, minute, second = (fields.get(name, zero) for name in ("hour", "minute", "second"))
    valid: Flags = (minute < 60) & (second <= 60)
    if half := spelling.words.get("half"):
        valid &= (hour <= 12) | (half == "p")
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (half == "p"))
    clock = hour * HOUR + minute * MINUTE + second * SECOND + fields.get("fraction", zero)
    valid &= clock <= DAY
    stamps.clock[rows] = clock
    if sign := spelling.words.get("sign"):
        size = fields["zone_hour"] * HOUR + fields.get("zone_minute", zero) * MINUTE
        if not _ends_an_interval(spelling, clock, size):
            valid &= size <= 14 * HOUR
            stamps.offset[rows] = -size if sign == "-" else size
    elif (name := spelling.words.get("zone")) and name not in _LOCAL:
        offset = _named_offset(name, zone)
        valid &= offset != NONE
        stamps.offset[rows] = offset
    same = None if "last" in fields else _days(spelling, fields, zero)
    for order in ORDERS:
        days = _ordered_days(spelling, fields, order) if same is None else same
        stamps.days[order][rows] = np.where(valid, days, NO_DAY)


def _ends_an_interval(spelling: Spelling, clock: Ints, end: Ints) -> bool:
    """Tell `10:00-10:15` from an offset: what follows the dash moves along with the clock."""
    if spelling.words["sign"] != "-" or "zone_minute" not in spelling.places:
        return False
    if not spelling.has_date and "second" not in spelling.places:
        return True
    length = (end - clock) % DAY
    usual = np.median(length)
    if len(length) <= 2 or not 0 < usual <= 6 * HOUR or np.mean(length == usual) <= 0.9:
        return False
    # Daily stamps at 00:00-05:00 keep a length too, but do not move. No place is more than 11 hours behind.
    ends = end[length == usual]
    return bool(ends.min() < ends.max() or ends[0] > 11 * HOUR)


def _named_offset(name: str, zone: tzinfo) -> int:
    """The user's zone has the first say, since CST and IST each mean several offsets."""
    for month in (1, 7):
        local = datetime(2024, month, 15, tzinfo=zone)
        if (local.tzname() or "").lower() == name:
            return (local.utcoffset() or timedelta()) // timedelta(microseconds=1)
    return round(_ZONE_HOURS[name] * HOUR) if name in _ZONE_HOURS else NONE


def find_region(name: str) -> ZoneInfo | None:
    """Return the zone with a name like `Europe/Paris`, in any letter case."""
    key = _regions().get(name.lower()) if "/" in name else None
    return ZoneInfo(key) if key else None


@cache
def _regions() -> dict[str, str]:
    return {key.lower(): key for key in available_timezones()}


def _days(spelling: Spelling, fields: dict[str, Ints], zero: Ints) -> Ints:
    if "year" not in fields:
        return zero
    year = _full_year(fields["year"], spelling.places["year"])
    if "week" in fields:
        return week_days(year, fields["week"])
    if "quarter" in fields:
        month = 3 * fields["quarter"] - 2
    else:
        month = fields["month"] if "month" in fields else zero + MONTHS[spelling.words["name"]]
    return civil_days(year, month, fields.get("day", zero + 1))


def _ordered_days(spelling: Spelling, fields: dict[str, Ints], order: Order) -> Ints:
    year, month, day = (("first", "middle", "last")[order.index(letter)] for letter in "ymd")
    return civil_days(_full_year(fields[year], spelling.places[year]), fields[month], fields[day])


def _full_year(year: Ints, place: tuple[int, int]) -> Ints:
    return with_century(year) if place[1] - place[0] == 2 else year


def with_century(year: Ints) -> Ints:
    """Two digits are a year from 1945 to 2044. Readings lie in the past, so C's 1969 to 2068 would not do."""
    return np.where(year < 45, 2000, 1900) + year


def week_days(year: Ints, week: Ints) -> Ints:
    """Return the Monday of each ISO week, as `civil_days` would."""
    ones = np.ones_like(year)
    fourth = civil_days(year, ones, 4 * ones)  # 4 January is always in week 1
    monday = fourth - (fourth + 3) % 7 + 7 * (week - 1)
    return np.where((fourth != NO_DAY) & (week >= 1) & (week <= 53), monday, NO_DAY)


def civil_days(year: Ints, month: Ints, day: Ints) -> Ints:
    """Return the days since 1970 of each date, or a number below any of them where there is no such date."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    valid = (year >= 1000) & (year < 9000) & (month >= 1) & (month <= 12) & (day >= 1)
    return np.where(valid & (day <= following - first), first + day - 1, NO_DAY)
