"""One record, and the conversions that every format needs."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from siftcast.errors import InputError
from siftcast_stream.inputs.numbers import is_missing, parse_number, quote
from siftcast_stream.inputs.times import parse_time, respell
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.settings import Settings

Item: TypeAlias = Reading | Rejection

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class RecordError(Exception):
    """A record, or one part of it, is no reading."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason

    def rejection(self, series: str | None = None) -> Rejection:
        return Rejection(self.reason, str(self), series)


@dataclass(frozen=True, slots=True)
class Record:
    value: bytes
    key: bytes | None
    stamp: int
    settings: Settings

    def text(self) -> str:
        try:
            return self.value.decode("utf-8-sig")
        except UnicodeDecodeError:
            raise RecordError("malformed", "the record is not UTF-8 text") from None

    def key_text(self) -> str | None:
        try:
            return self.key.decode() if self.key else None
        except UnicodeDecodeError:
            raise RecordError("bad_series", "the record's key is not UTF-8 text") from None

    def name(self, given: Any) -> str:
        """Check a series' name."""
        if isinstance(given, bool) or not isinstance(given, str | int) or given == "":
            raise RecordError("bad_series", f"the series' name is {describe(given)}")
        name, most = str(given), self.settings.limits.name_length
        if len(name) > most:
            raise RecordError(
                "name_too_long", f"a name has {len(name)} characters; limits.name_length is {most}"
            )
        return name

    def fill(self, template: str, look_up: Callable[[str], Any]) -> str:
        """Make a series' name from `feed.name`."""

        def part(placeholder: re.Match[str]) -> str:
            found = self.key_text() if placeholder[1] == "@key" else look_up(placeholder[1])
            if found is None:
                raise RecordError("bad_series", f"the record has no {placeholder[0]} for feed.name")
            return self.name(found)

        return self.name(_PLACEHOLDER.sub(part, template))

    def own_time(self) -> int:
        if self.stamp <= 0:
            raise RecordError("bad_time", "the record has no timestamp")
        return self.stamp

    def time(self, given: Any, series: str | None, unit: str | None = None) -> int:
        """Read a time. One that names no zone is in the zone of its series."""
        if given is None:
            raise RecordError("bad_time", "the record has no time")
        zone = self.settings.model.zone if series is None else self.settings.zone_of(series)
        if (pattern := self.settings.input.time_format) and isinstance(given, str | int):
            given = respell(str(given), pattern) or given  # history comes in ISO 8601 whatever the pattern
        try:
            return parse_time(given, zone, unit, self.settings.input.date_order)
        except InputError as error:
            raise RecordError("bad_time", str(error)) from None

    def number(self, given: Any, what: str = "the value") -> float:
        """Read a finite number, which may be spelled as text."""
        markers = self.settings.input.missing
        if isinstance(given, str):
            if is_missing(given) or given.strip() in markers:
                raise RecordError("missing_value", f"{what} is {quote(given)}")
            try:
                given = parse_number(given, self.settings.input.decimal)
            except InputError as error:
                raise RecordError("bad_value", f"{what}: {error}") from None
        if given is None:
            raise RecordError("missing_value", f"{what} is null or absent")
        if isinstance(given, bool) or not isinstance(given, int | float):
            raise RecordError("bad_value", f"{what} is {describe(given)}, not a number")
        number = float(given) if abs(given) < 1e308 or isinstance(given, float) else math.inf
        if not math.isfinite(number):
            raise RecordError("bad_value", f"{what} is {number}, not a finite number")
        if markers and any(_equals(number, marker) for marker in markers):
            raise RecordError("missing_value", f"{what} is {given}, which input.missing lists")
        return number

    def covariates(self, given: Mapping[str, Any]) -> dict[str, float] | None:
        """Read covariates, less those that are missing."""
        numbers = {name: self._covariate(name, value) for name, value in given.items()}
        return {name: number for name, number in numbers.items() if not math.isnan(number)} or None

    def ahead(self, given: Mapping[str, Any]) -> dict[str, list[float]] | None:
        """Read covariates for steps 1, 2 and on, as far as any horizon can reach."""
        known = {}
        for name, values in given.items():
            if isinstance(values, list):
                known[name] = [
                    self._covariate(name, value) for value in values[: self.settings.limits.horizon]
                ]
            elif values is not None:
                raise RecordError("malformed", f"what is known ahead of {quote(name)} is not a list")
        return known or None

    def _covariate(self, name: str, given: Any) -> float:
        if isinstance(given, bool):
            return float(given)
        if isinstance(given, float) and not math.isfinite(given):
            return math.nan
        try:
            return self.number(given, "a covariate")
        except RecordError as error:
            if error.reason == "missing_value":
                return math.nan
            raise RecordError(error.reason, f"{quote(name)}: {error}") from None


def describe(value: Any) -> str:
    """Name a JSON value in a message, without repeating much of it."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    if value is None:
        return "null or absent"
    return quote(value) if isinstance(value, str) else str(value).lower()[:80]


def _equals(number: float, marker: str) -> bool:
    try:
        return number == float(marker)
    except ValueError:
        return False
