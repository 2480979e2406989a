"""`siftcast backtest`: a file through the engine, and its forecasts scored."""

import json
from pathlib import Path
from typing import Annotated

import typer

from siftcast_stream.cli import options
from siftcast_stream.cli.findings import show
from siftcast_stream.cli.gather import gather, source_name
from siftcast_stream.cli.terminal import progress, say
from siftcast_stream.engine import check_models
from siftcast_stream.report.page import check_target
from siftcast_stream.report.replay import Plan
from siftcast_stream.report.runner import run_backtest

_Models = Annotated[
    list[str] | None,
    typer.Option("--model", metavar="NAME", help="A named model (auto); repeat it to compare."),
]
_Report = Annotated[
    Path | None,
    typer.Option("--report", metavar="OUT.html", help="Write a page of charts that works offline."),
]
_Json = Annotated[bool, typer.Option("--json", help="Print the scores at every lead as JSON.")]
_Warmup = Annotated[
    int | None,
    typer.Option(
        "--warmup",
        metavar="N",
        min=0,
        help="Readings to leave unscored (until every model is ready, at most half).",
    ),
]
_Jobs = Annotated[
    int | None, typer.Option("--jobs", metavar="N", min=1, help="Series to run at once (one for each core).")
]


def backtest(
    file: options.File,
    time: options.Time = None,
    value: options.Value = None,
    series: options.SeriesColumn = None,
    covariate: options.Covariate = None,
    future_covariate: options.FutureCovariate = None,
    missing: options.Missing = None,
    timezone: options.Timezone = None,
    step: options.StepSize = None,
    horizon: options.Horizon = None,
    models: _Models = None,
    report: _Report = None,
    as_json: _Json = False,
    warmup: _Warmup = None,
    jobs: _Jobs = None,
    config: options.Config = None,
    sets: options.Sets = None,
) -> None:
    """Stream a file through the production engine, and score its forecasts by lead beside naive ones."""
    flags = {
        "time": time,
        "value": value,
        "series": series,
        "covariate": covariate,
        "future_covariate": future_covariate,
        "missing": missing,
        "timezone": timezone,
        "step": step,
        "horizon": horizon,
    }
    names: list[str | None] = [*dict.fromkeys(models or [])] or [None]
    variants = [options.settings_from(config, sets, model=name, **flags) for name in names]
    for settings in variants:
        check_models(settings)
    if report:
        check_target(report, Path(file))
    table = options.open_table(file, variants[0])
    readings = gather(table, variants[0])
    with progress("Backtesting", sum(map(len, readings.values()))) as advance:
        plan = Plan(variants, table.timed, warmup)
        findings = run_backtest(plan, readings, table.steps, advance, page=report is not None, jobs=jobs)
    try:
        if as_json:
            print(json.dumps(findings.to_dict(), allow_nan=False))
        else:
            show(findings)
    finally:  # a closed pipe does not cost the report
        if report:
            findings.write_page(report, source_name(file))
            say(f"wrote the report to {report}")
