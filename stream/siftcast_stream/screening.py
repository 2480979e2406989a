"""The checks that a reading passes before it reaches its series, whatever its source."""

import math
from dataclasses import replace
from datetime import UTC, datetime

from siftcast.step import to_micros
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.settings.limits import LimitsSettings

# Far enough inside what `datetime` holds that adding a horizon cannot leave it.
_EARLIEST = to_micros(datetime(100, 1, 1, tzinfo=UTC))
_LATEST = to_micros(datetime(8000, 1, 1, tzinfo=UTC))
# Sums of squares of such values still fit a float.
_LARGEST = 1e100


def screen_name(name: str, limits: LimitsSettings) -> Rejection | None:
    if len(name) > limits.name_length:
        detail = f"a name has {len(name)} characters; limits.name_length is {limits.name_length}"
        return Rejection("name_too_long", detail)
    if not name:
        return Rejection("bad_series", "a name is empty")
    if not name.isascii() and name.encode(errors="replace").decode() != name:
        return Rejection("bad_series", f"the name {name!r} is not valid Unicode")
    return None


def screen(reading: Reading, limits: LimitsSettings) -> Reading | Rejection:
    """Return the reading, less any covariate that is not a usable number, or say why it cannot be used."""
    if not abs(reading.value) <= _LARGEST:
        why = f"is beyond {_LARGEST:g}" if math.isfinite(reading.value) else "is not a finite number"
        return Rejection("bad_value", f"the value {reading.value} {why}", reading.series)
    if not _EARLIEST <= reading.time < _LATEST:
        return Rejection("bad_time", "the time is not between the years 100 and 8000", reading.series)
    if not reading.covariates and not reading.ahead:
        return reading
    covariates = reading.covariates or {}
    names = [*covariates, *(name for name in reading.ahead or () if name not in covariates)]
    if len(names) > limits.covariates:
        detail = f"the reading has {len(names)} covariates; limits.covariates is {limits.covariates}"
        return Rejection("too_many_covariates", detail, reading.series)
    for name in names:
        if rejection := screen_name(name, limits):
            return replace(
                rejection, detail=f"among the covariates, {rejection.detail}", series=reading.series
            )
    usable = {name: value for name, value in covariates.items() if abs(value) <= _LARGEST}
    return reading if len(usable) == len(covariates) else replace(reading, covariates=usable)
