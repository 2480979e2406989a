"""Everything that decides one series' forecasts."""

from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from siftcast.decomposition.settings import DecompositionSettings
from siftcast.learners.settings import LearnerSettings
from siftcast.presets import PRESETS
from siftcast.section import Section
from siftcast.step import Step


class ModelSettings(Section):
    name: str = "auto"
    """The named model, which gives the defaults of `decomposition` and `learner`."""
    step: str | None = None
    """The time between readings, such as `30min`, `1d` or `1mo`."""
    horizon: int = Field(24, ge=1, le=10_000)
    """Steps to forecast."""
    timezone: str = "UTC"
    """The zone of the local clock, and of times that name none."""
    seasons: tuple[int | str, ...] | None = None
    """One or two season lengths, in steps or as durations. Unset, they are found; empty, none is used."""
    holidays: str | None = None
    """A country whose public holidays count as days off, such as `US` or `AU-NSW`."""
    days_off: tuple[str, ...] = ()
    """More days off, as ISO dates."""
    lower: float | None = None
    """No forecast or interval goes below this."""
    upper: float | None = None
    """No forecast or interval goes above this."""
    decomposition: DecompositionSettings = Field(default_factory=DecompositionSettings)
    learner: LearnerSettings = Field(default_factory=LearnerSettings)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        name = given.get("name", "auto")
        if name not in PRESETS:
            raise ValueError(f"unknown model {name!r}: choose from {', '.join(PRESETS)}")
        return merge(PRESETS[name], given)

    @property
    def grid_step(self) -> Step | None:
        return None if self.step is None else Step.parse(self.step)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


def merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Lay nested `changes` over `base`."""
    merged = dict(base)
    for key, value in changes.items():
        below = merged.get(key)
        merged[key] = merge(below, value) if isinstance(below, dict) and isinstance(value, dict) else value
    return merged
