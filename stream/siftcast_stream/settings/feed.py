"""How the records of the input topic become readings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from siftcast.section import Section


class FeedSettings(Section):
    format: Literal["native", "json", "telegraf", "influx", "home_assistant", "number", "connect"] = "native"
    """The shape of a record. `connect` reads Debezium too."""
    readings: str | None = None
    """The path to the reading, or the list of readings, in a JSON record. Other paths then start there."""
    series: str = "series"
    """For `json` and `connect`: the path to the series' name. At the default, the record's key stands in."""
    time: str = "time"
    """For `json` and `connect`: the path to the time, or `@stamp` for the record's own timestamp."""
    value: tuple[str, ...] = ()
    """The paths or fields to forecast, each a series. Unset: `value`, or every numeric field of a metric."""
    covariates: tuple[str, ...] = ()
    """The paths or fields that are covariates."""
    ahead: tuple[str, ...] = ()
    """For `json` and `connect`: paths to lists that give a covariate for steps 1, 2 and on."""
    name: str | None = Field(None, min_length=1)
    """A template for the series' name, such as `{site}/{field}`."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of times that are numbers. Unset, their size decides."""
    decimal_scale: int | None = Field(None, ge=0, le=100)
    """For `connect` records without a schema: the scale of the base64 decimals in `value`."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if self.name is not None and len(self.value) > 1 and "{field}" not in self.name:
            raise ValueError("with several values, name needs {field} to tell their series apart")
        return self
