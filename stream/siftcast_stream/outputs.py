"""What the engine gives for a reading."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import TypeAlias

from siftcast.forecast import Event, Forecast
from siftcast.step import Step
from siftcast_stream.reading import Rejection
from siftcast_stream.settings.publish import PublishSettings


@dataclass(frozen=True, slots=True, eq=False)
class Answer:
    """The forecast from one slot of one series."""

    series: str
    origin: int
    step: Step
    model: str
    forecast: Forecast
    publish: bool = True
    """False for history, and for a forecast that the settings thin out."""
    history: bool = False
    zone: tzinfo = UTC
    publishing: PublishSettings = field(default_factory=PublishSettings)

    def time(self, lead: int = 1) -> int:
        """The instant `lead` steps after the origin."""
        return self.step.add(self.origin, lead, self.zone)


@dataclass(frozen=True, slots=True)
class SeriesEvent:
    """An event, with the series and the slot at which it was noticed."""

    series: str
    time: int
    event: Event


Output: TypeAlias = Answer | SeriesEvent | Rejection
