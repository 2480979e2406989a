"""The layout of a forecaster's state, and deciding whether saved models still fit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from siftcast.errors import SnapshotError
from siftcast.record import Arrival, Record
from siftcast.settings import ModelSettings
from siftcast.state import State, Stateful

VERSIONS = {
    "record": 1,
    "seasons": 1,
    "learner": 1,
    "intervals": 1,
    "quality": 1,
    "outliers": 1,
    "stuck": 1,
    "drift": 1,
}
"""Raise a section's version when its layout or meaning changes: older states are then retrained.

Retraining reads the record, so every version of that section must stay readable.
"""

_FIXED_LAYOUT = ("intervals", "quality", "drift")
_SIZED_AT_RUN_TIME = ("_profile", "_factors", "bands", "_hits", "_figures")  # by the season or the levels
_NO_BEARING_ON_MODELS = ("lower", "upper", "levels", "max_gap", "drift", "learner.device", "learner.threads")


def pack(settings: ModelSettings, sections: Mapping[str, Stateful]) -> State:
    """Return the sections' states, each with its version, and the settings that shaped them."""
    return {
        "settings": _shaping(settings),
        "versions": dict(VERSIONS),
        "sections": {name: section.state() for name, section in sections.items()},
    }


def unpack(state: State, settings: ModelSettings, sections: Mapping[str, Stateful]) -> str | None:
    """Load `sections`, or say why they must be retrained instead."""
    with _reading():
        versions = state["versions"]
        for name, version in versions.items():
            if version > VERSIONS.get(name, 0):
                raise SnapshotError(f"the saved {name} (version {version}) comes from a newer release")
        saved = state["settings"]
        changes = [
            f"model.{key} changed from {saved[key]!r} to {value!r}"
            for key, value in _shaping(settings).items()
            if saved.get(key, value) != value  # a setting that is newer than the state cannot have shaped it
        ]
        if changes:
            return ", ".join(changes[:3]) + (f" and {len(changes) - 3} more" if len(changes) > 3 else "")
        if older := [name for name in sections if versions.get(name, 0) < VERSIONS[name]]:
            return f"this release has another model for: {', '.join(older)}"
        for name, section in sections.items():
            if name in _FIXED_LAYOUT or (name == "learner" and settings.name == "auto"):
                _check_layout(name, state["sections"][name], section.state())
            section.load(state["sections"][name])
    return None


def stored_readings(state: State, settings: ModelSettings, capacity: int) -> list[Arrival]:
    """The readings of the saved history; none if they lie on another grid than `settings` ask for."""
    with _reading():
        if state["settings"]["step"] != _shaping(settings)["step"]:
            return []
        record = Record(settings, capacity)
        record.load(state["sections"]["record"])
        return list(record.arrivals())


def _check_layout(name: str, saved: State, fresh: State) -> None:
    """Kernels check no bounds, so an array of another shape must never reach one."""
    for key, array in fresh.items():
        if isinstance(array, dict):
            _check_layout(f"{name}.{key}", saved[key], array)
        elif isinstance(array, np.ndarray):
            found = saved[key]
            sized = key not in _SIZED_AT_RUN_TIME
            if (
                found.dtype != array.dtype
                or found.ndim != array.ndim
                or (sized and found.shape != array.shape)
            ):
                raise ValueError(f"{name}.{key} has the wrong shape")


def _shaping(settings: ModelSettings) -> dict[str, Any]:
    """The settings that the models depend on, by dotted key."""
    step = settings.grid_step
    return dict(_flatten(settings.model_dump(mode="json"), "")) | {"step": step.iso if step else None}


def _flatten(group: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in group.items():
        if prefix + name in _NO_BEARING_ON_MODELS:
            continue
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise SnapshotError(f"the saved forecaster is damaged ({type(error).__name__}: {error})") from error
