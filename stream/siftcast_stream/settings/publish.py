"""Which forecasts are published, and in what form."""

from typing import Annotated

from pydantic import AfterValidator, Field

from siftcast.section import Section


def _time_of_day(text: str) -> str:
    hour, _, minute = text.partition(":")
    if not (hour.isdecimal() and minute.isdecimal() and int(hour) < 24 and int(minute) < 60):
        raise ValueError(f"{text!r} is not a time of day such as 06:30")
    return f"{int(hour):02}:{int(minute):02}"


class PublishSettings(Section):
    forecasts: bool = True
    """False publishes events only."""
    every: int = Field(1, ge=1)
    """Publish a series' first forecast and then every Nth. The models learn from all readings."""
    at: tuple[Annotated[str, AfterValidator(_time_of_day)], ...] = ()
    """Publish only the first forecast at or after each of these local times of day, such as `06:00`.
    It takes the place of `every`."""
    decimals: int | None = Field(None, ge=0, le=15)
    """Round a forecast's numbers to this many decimals. The components still sum to the value."""
    path_times: bool = False
    """Add a `time` list to `path`."""
