"""`siftcast demo`: a real series that ships with river, backtested."""

from pathlib import Path
from typing import Annotated

import typer

from siftcast.step import to_micros
from siftcast_stream.cli import options
from siftcast_stream.cli.findings import show
from siftcast_stream.cli.terminal import progress, say
from siftcast_stream.reading import Reading
from siftcast_stream.report.page import check_target
from siftcast_stream.report.replay import Plan
from siftcast_stream.report.runner import run_backtest

_SERIES = "Water flow [l/s]"
_Report = Annotated[Path, typer.Option("--report", metavar="OUT.html", help="Where the report goes.")]


def demo(
    report: _Report = Path("siftcast-demo.html"),
    horizon: options.Horizon = None,
    model: options.Model = None,
    sets: options.Sets = None,
) -> None:
    """Forecast a real series and write a report, with no server and no download."""
    settings = options.settings_from(
        None, sets, step="1h", timezone="Europe/Rome", horizon=horizon, model=model
    )
    check_target(report)
    say("Streaming two months of hourly flow in a water pipeline (river's WaterFlow, from Tecnojest).")
    say("It has three sudden drops and a pumping peak. A first run also compiles the kernels.")
    from river.datasets import WaterFlow

    rows = WaterFlow()  # type: ignore[no-untyped-call]
    readings = [Reading(_SERIES, to_micros(row["Time"]), flow) for row, flow in rows]
    with progress("Forecasting", len(readings)) as advance:
        findings = run_backtest(Plan([settings]), {_SERIES: readings}, {}, advance, page=True)
    findings.write_page(report, "river's WaterFlow")
    show(findings)
    print(f"\nOpen the report: {report.resolve().as_uri()}")
    print("For a file of your own: siftcast backtest FILE --report report.html")
