"""What a forecaster answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from siftcast.arrays import Floats


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened to a series. What does not apply is None."""

    kind: Literal["drift", "anomaly", "stuck", "reset"]
    detail: str
    component: str | None = None
    period_seconds: float | None = None
    score: float | None = None
    observed: float | None = None
    expected: float | None = None


@dataclass(frozen=True, slots=True)
class Quality:
    """How the last 500 next-step forecasts did. An unknown figure is None."""

    mae: float | None
    rmse: float | None
    mape: float | None
    """A ratio, over the readings that are not zero."""
    skill: float | None
    """1 - MAE / (MAE of the better of persistence and seasonal naive)."""
    coverage: Mapping[int, float | None]
    """By level in percent: the share of readings that fell inside that interval."""
    drift_score: float | None
    component_drift: Mapping[str, float | None]
    component_energy: Mapping[str, float | None]
    """Each component's share of the window's variance."""
    learner_resets: int
    """How often a learner was reset because it gave a value that is not finite."""


@dataclass(frozen=True, slots=True, eq=False)
class Forecast:
    """The answer to one reading."""

    origin: datetime | None
    """The time of the reading in UTC, if it had one."""
    observed: float
    status: Literal["warming", "ready"]
    path: Floats
    """Forecasts for steps 1 to the horizon."""
    components: Mapping[str, float]
    """The next step's forecast for each component. They sum to `value`."""
    intervals: Mapping[int, tuple[Floats, Floats]]
    """By level in percent: the lower and the upper bound along `path`."""
    decomposition: Mapping[str, float]
    """Each component's newest value."""
    period: int
    """The season of the seasonal naive forecast in steps, or 0 while none is known."""
    quality: Quality
    events: tuple[Event, ...]

    @property
    def value(self) -> float:
        """The forecast for the next step."""
        return float(self.path[0])
