"""The published messages, as JSON. config/schemas/ describes them.

msgspec writes NaN and the infinities as null, so none can reach a consumer.
"""

import base64
from collections.abc import Mapping
from typing import Any

import msgspec

from siftcast.arrays import Floats
from siftcast.forecast import Quality
from siftcast.step import to_datetime
from siftcast_stream.outputs import Answer, SeriesEvent
from siftcast_stream.reading import Reading, Rejection

SCHEMA = 1
DATA_BYTES = 1024
DETAIL_CHARACTERS = 500
_RATIO_DECIMALS = 3

_encode = msgspec.json.Encoder(enc_hook=float).encode  # the hook is for NumPy's scalars


def format_time(instant: int) -> str:
    """Spell an instant as the messages do.

    >>> format_time(1_767_261_600_000_000)
    '2026-01-01T10:00:00Z'
    """
    return _encode(to_datetime(instant))[1:-1].decode()


def encode_forecast(answer: Answer) -> bytes:
    forecast, decimals = answer.forecast, answer.publishing.decimals
    path: dict[str, list[Any]] = {"value": _listed(forecast.path, decimals)}
    for level, (lower, upper) in forecast.intervals.items():
        path[f"lower{level}"], path[f"upper{level}"] = _listed(lower, decimals), _listed(upper, decimals)
    if answer.publishing.path_times:
        path["time"] = [to_datetime(answer.time(lead + 1)) for lead in range(len(forecast.path))]
    value = path["value"][0]
    return _encode(
        {
            "schema": SCHEMA,
            "series": answer.series,
            "model": answer.model,
            "status": forecast.status,
            "origin": to_datetime(answer.origin),
            "observed": _rounded(forecast.observed, decimals),
            "step": answer.step.iso,
            "time": to_datetime(answer.time()),
            "value": value,
            "components": _components(forecast.components, value, decimals),
            "path": path,
            "quality": _quality(forecast.quality, decimals),
        }
    )


def encode_event(noticed: SeriesEvent) -> bytes:
    event = noticed.event
    return _encode(
        {
            "schema": SCHEMA,
            "series": noticed.series,
            "time": to_datetime(noticed.time),
            "kind": event.kind,
            "component": event.component,
            "period_seconds": event.period_seconds,
            "score": event.score,
            "observed": event.observed,
            "expected": event.expected,
            "detail": event.detail,
        }
    )


def encode_rejection(
    rejection: Rejection, *, topic: str, partition: int, offset: int, data: bytes | None
) -> bytes:
    """Describe a rejected record. Each part is cut short, so that the message always fits its topic."""
    data = data or b""
    return _encode(
        {
            "schema": SCHEMA,
            "reason": rejection.reason,
            "detail": _excerpt(rejection.detail),
            "series": rejection.series and _excerpt(rejection.series),
            "topic": topic,
            "partition": partition,
            "offset": offset,
            "size": len(data),
            "data": base64.b64encode(data[:DATA_BYTES]).decode(),
        }
    )


def encode_reading(reading: Reading) -> bytes:
    """Write the native input message."""
    message: dict[str, Any] = {
        "series": reading.series,
        "time": to_datetime(reading.time),
        "value": float(reading.value),
    }
    if reading.covariates:
        message["covariates"] = {name: float(value) for name, value in reading.covariates.items()}
    if reading.ahead:
        message["ahead"] = {name: list(map(float, values)) for name, values in reading.ahead.items()}
    if reading.history:
        message["history"] = True
    return _encode(message)


def _excerpt(text: str) -> str:
    return text[:DETAIL_CHARACTERS].encode(errors="replace").decode()


def _rounded(number: float | None, decimals: int | None) -> float | None:
    if number is None or decimals is None:
        return number
    return round(float(number), decimals) + 0.0  # never -0.0


def _all_rounded(numbers: Mapping[str, float | None], decimals: int | None) -> dict[str, float | None]:
    if decimals is None:
        return dict(numbers)
    return {name: _rounded(number, decimals) for name, number in numbers.items()}


def _listed(values: Floats, decimals: int | None) -> list[float]:
    listed: list[float] = (values if decimals is None else values.round(decimals) + 0.0).tolist()
    return listed


def _components(parts: Mapping[str, float], value: float, decimals: int | None) -> dict[str, float]:
    if decimals is None or not parts:
        return dict(parts)
    rounded = {name: round(float(part), decimals) + 0.0 for name, part in parts.items()}
    # The rounding errors go to the largest component, where they matter least.
    largest = max(rounded, key=lambda name: abs(rounded[name]))
    rounded[largest] = round(rounded[largest] + value - sum(rounded.values()), decimals) + 0.0
    return rounded


def _quality(quality: Quality, decimals: int | None) -> dict[str, Any]:
    # Whole megawatts make sense; a skill or a coverage rounded to 0 or 1 does not.
    ratio = None if decimals is None else max(decimals, _RATIO_DECIMALS)
    return {
        "mae": _rounded(quality.mae, decimals),
        "rmse": _rounded(quality.rmse, decimals),
        "mape": _rounded(quality.mape, ratio),
        "skill": _rounded(quality.skill, ratio),
        **{f"coverage{level}": _rounded(share, ratio) for level, share in quality.coverage.items()},
        "drift_score": _rounded(quality.drift_score, ratio),
        "component_drift": _all_rounded(quality.component_drift, ratio),
        "component_energy": _all_rounded(quality.component_energy, ratio),
        "learner_resets": quality.learner_resets,
    }
