"""The one-call backtest of an array or a pandas Series."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from siftcast.arrays import Floats, Ints
from siftcast.backtesting.naive import Readings
from siftcast.backtesting.result import Backtest
from siftcast.backtesting.scorer import Scorer
from siftcast.errors import InputError, SettingsError
from siftcast.forecaster import Forecaster
from siftcast.settings import ModelSettings
from siftcast.step import DAY, to_datetime, to_micros

_MONTHLY = {"1mo": (27, 32), "1q": (88, 93), "6mo": (180, 185), "1y": (364, 367)}  # bounds in days
_A_MONDAY = 4 * DAY


def backtest(
    values: ArrayLike,
    *,
    horizon: int = 24,
    model: str | Sequence[str] = "auto",
    step: str | timedelta | None = None,
    warmup: int | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    future_covariates: Mapping[str, ArrayLike] | None = None,
    **settings: Any,
) -> Backtest:
    """Stream `values` through a new forecaster for each model, and score them beside the naive forecasts.

    NaN is a missing reading. A pandas Series with times for an index gives the step, the zone and the gaps.
    `covariates` are seen up to each origin. `future_covariates` are seen over its horizon too, which is
    perfect foresight. Each is as long as `values`, and is matched with it by position. `warmup` is the number
    of readings to leave unscored; by default, those before every model is ready, and at most half.
    `settings` are those of `Forecaster`.

    >>> noise = np.random.default_rng(0).normal(size=600)
    >>> result = backtest(10 * np.sin(np.arange(600) * np.pi / 12) + noise, horizon=6)
    >>> result.scores["auto"].leads[6].mae < result.scores["persistence"].leads[6].mae
    True
    """
    models = list(dict.fromkeys([model] if isinstance(model, str) else model))
    if not models:
        raise SettingsError("name at least one model")
    readings = _column("values", values)
    future = _columns(future_covariates, len(readings))
    past = _columns(covariates, len(readings)) | future
    present = np.flatnonzero(~np.isnan(readings)).tolist()

    stamps = _stamps(values)
    if stamps and (zone := getattr(stamps[0].tzinfo, "key", None)):
        settings.setdefault("timezone", zone)
    gapped = bool(present) and present[-1] - present[0] >= len(present)
    if step is None and (stamps or gapped):
        # Without a step, a forecaster cannot be shown a gap. Milliseconds imply no season that it can hold.
        step = _infer_step(stamps) if stamps else "1ms"
    forecasters = [Forecaster(step, horizon, name, **settings) for name in models]
    slots, times = _place(len(readings), stamps, forecasters[0].settings, timed=gapped)

    scorer, leads = Scorer(models, horizon, warmup), np.arange(1, horizon + 1)
    for at in present:
        known = {name: float(column[at]) for name, column in past.items()}
        ahead = {
            name: Readings(slots, column).at(slots[at] + leads).tolist() for name, column in future.items()
        }
        time = times[at] if times else None
        scorer.add(int(slots[at]), [each.update(readings[at], time, known, ahead) for each in forecasters])
    return scorer.finish(list(future))


def _column(name: str, given: ArrayLike) -> Floats:
    try:
        if np.asarray(given).dtype.kind not in "biufO":
            raise TypeError
        column: Floats = np.ma.filled(np.asanyarray(given, dtype=np.float64), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be real numbers, with NaN where one is missing") from None
    if column.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {column.shape}")
    if np.isinf(column).any():
        raise InputError(
            f"{name} must be finite or NaN, but position {np.isinf(column).argmax()} is infinite"
        )
    return column


def _columns(given: Mapping[str, ArrayLike] | None, length: int) -> dict[str, Floats]:
    items = () if given is None else given.items()
    columns = {name: _column(f"the covariate {name!r}", column) for name, column in items}
    for name, column in columns.items():
        if len(column) != length:
            raise InputError(f"the covariate {name!r} has {len(column)} values, but the series has {length}")
    return columns


def _stamps(values: Any) -> list[datetime]:
    """Return the times of a pandas Series, without importing pandas; anything else has none."""
    index: Any = getattr(values, "index", None)
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    elif getattr(index, "inferred_type", None) == "date":  # as from grouping by `.dt.date`
        index = index.astype("datetime64[us]")
    if not hasattr(index, "to_pydatetime") or len(index) < 2:
        return []
    if not (index.is_monotonic_increasing and index.is_unique):
        raise InputError("the index must rise: sort it, and drop repeated and missing times")
    return list(index.to_pydatetime())


def _infer_step(stamps: Sequence[datetime]) -> str | timedelta:
    usual = median_low(later - earlier for earlier, later in pairwise(stamps))
    calendar = (step for step, (least, most) in _MONTHLY.items() if least <= usual.days <= most)
    four_weeks = all((stamp - stamps[0]).days % 28 == 0 for stamp in stamps)
    return usual if four_weeks else next(calendar, usual)


def _place(
    count: int, stamps: list[datetime], settings: ModelSettings, *, timed: bool
) -> tuple[Ints, list[datetime]]:
    """Return each value's slot and time. Without `stamps`, times are made up if `timed`."""
    step, zone = settings.grid_step, settings.zone
    if step is None or not (stamps or timed):
        return np.arange(count), []
    if not stamps:
        return np.arange(count), [to_datetime(step.add(_A_MONDAY, slot, zone)) for slot in range(count)]
    instants = [to_micros(stamp if stamp.tzinfo else stamp.replace(tzinfo=zone)) for stamp in stamps]
    strides = [step.between(earlier, later) for earlier, later in pairwise(instants)]
    if min(strides) < 1:
        crowded = stamps[strides.index(min(strides)) + 1]
        raise InputError(
            f"{crowded} is less than a step ({step.iso}) after the time before: resample the series"
        )
    return np.cumsum([0, *strides]), stamps
