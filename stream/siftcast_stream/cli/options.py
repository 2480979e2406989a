"""The options that several commands share, and the settings and the table that they stand for."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from siftcast.step import Step
from siftcast_stream.cli.terminal import say
from siftcast_stream.settings import Settings, load_settings

if TYPE_CHECKING:
    from siftcast_stream.inputs.files import Table

__all__ = [
    *("Brokers", "Config", "Covariate", "Events", "File", "FutureCovariate", "Horizon", "Missing", "Model"),
    *("SeriesColumn", "Sets", "StateUrl", "StepSize", "Time", "Timezone", "Value"),
    *("open_table", "settings_from"),
]

FLAGS = {
    "time": "input.time",
    "value": "input.value",
    "series": "input.series",
    "covariate": "input.covariates",
    "future_covariate": "input.future_covariates",
    "missing": "input.missing",
    "timezone": "model.timezone",
    "step": "model.step",
    "horizon": "model.horizon",
    "model": "model.name",
    "state": "state.url",
    "brokers": "kafka.brokers",
}


def _option(name: str, metavar: str, text: str, panel: str = "Options") -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False, rich_help_panel=panel)


def _file_option(name: str, metavar: str, text: str) -> Any:
    return _option(name, metavar, text, "Reading the file")


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="CSV, TSV, JSON Lines, Parquet or xlsx; - for stdin.", show_default=False
    ),
]
Time = Annotated[
    list[str] | None, _file_option("--time", "COL", "The time column; twice for a date and a time column.")
]
Value = Annotated[list[str] | None, _file_option("--value", "COL", "A column to forecast; repeatable.")]
SeriesColumn = Annotated[
    list[str] | None, _file_option("--series", "COL", "In a long table, the column that names the series.")
]
Covariate = Annotated[
    list[str] | None, _file_option("--covariate", "COL", "A column whose past values may help; repeatable.")
]
FutureCovariate = Annotated[
    list[str] | None,
    _file_option("--future-covariate", "COL", "A column taken as perfectly known in advance; repeatable."),
]
Missing = Annotated[
    list[str] | None, _file_option("--missing", "TEXT", "A marker of a missing value, as in --missing=-999.")
]
Timezone = Annotated[
    str | None, _option("--timezone", "ZONE", "The local clock, and the zone of times that name none (UTC).")
]
StepSize = Annotated[
    str | None, _option("--step", "STEP", "The time between readings, such as 30min, 1d or 1mo.")
]
Horizon = Annotated[int | None, _option("--horizon", "N", "Steps to forecast (24).")]
Model = Annotated[str | None, _option("--model", "NAME", "A named model (auto).")]
Events = Annotated[
    Path | None, _option("--events", "OUT.jsonl", "Write drift and anomaly events to this file.")
]
StateUrl = Annotated[str | None, _option("--state", "DIR|redis://...", "Where the models are saved.")]
Brokers = Annotated[str | None, _option("--brokers", "HOST:PORT", "Kafka brokers, with commas between.")]
Config = Annotated[Path | None, _option("--config", "FILE.toml", "A file of settings.")]
Sets = Annotated[
    list[str] | None, _option("--set", "KEY=VALUE", "Any setting, as in model.lower=0; repeatable.")
]


def settings_from(config: Path | None, sets: Sequence[str] | None, **flags: Any) -> Settings:
    """Load the settings, with the flags that `FLAGS` names on top."""
    return load_settings(config, sets or (), {FLAGS[name]: value for name, value in flags.items()})


def open_table(file: str, settings: Settings, saved_steps: Mapping[str, Step] | None = None) -> "Table":
    """Read a file, and say what was understood. Steps that are set or saved are not inferred."""
    from siftcast_stream.inputs.files import read_file

    table = read_file(
        file if file == "-" else Path(file),
        settings.input,
        zone=settings.model.zone,
        step=settings.model.grid_step,
        step_of=lambda name: settings.for_series(name).model.grid_step or (saved_steps or {}).get(name),
    )
    say(table.summary())
    return table.with_ahead(max(variant.model.horizon for variant in settings.variants()))
