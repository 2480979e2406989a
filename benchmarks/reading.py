"""Reading files of growing size: time and memory for each row, and their share of the forecasting time.

python -m benchmarks.reading [--rows 1000000] [--forecasts 3000]

Each file is read in a process of its own, so that its peak memory is its own. Times are CPU time.
"""

import argparse
import math
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from siftcast_stream.inputs.files import read_file
from siftcast_stream.settings.input import InputSettings

Row = Callable[[datetime, float], str]
SPELLINGS: dict[str, tuple[str, Row]] = {
    "CSV, ISO times": ("time,load\n", lambda when, value: f"{when.isoformat()}Z,{value:.2f}\n"),
    "CSV, day first, decimal commas, two time columns": (
        "Datum;Zeit;Last\n",
        lambda when, value: f"{when:%d.%m.%Y;%H:%M};" + f"{value:.2f}\n".replace(".", ","),
    ),
    "CSV, AM and PM, quoted thousands": (
        "time,load\n",
        lambda when, value: f'{when:%m/%d/%Y %I:%M %p},"{value:,.2f}"\n',
    ),
    "JSON Lines": (
        "",
        lambda when, value: f'{{"series":"m","time":"{when.isoformat()}Z","value":{value:.2f}}}\n',
    ),
}


def load(row: int) -> float:
    return 5000 + 2000 * math.sin(row * math.tau / 48) + row * 7919 % 10007 / 100


def write(path: Path, spelling: str, rows: int) -> None:
    header, line = SPELLINGS[spelling]
    with path.open("w") as file:
        file.write(header)
        file.writelines(line(datetime(2020, 1, 1) + timedelta(minutes=row), load(row)) for row in range(rows))


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(path: Path, rows: int) -> tuple[float, int]:
    """Return the seconds and the added peak memory to read a file and go through its readings."""
    memory, start = peak_bytes(), time.process_time()
    count = sum(1 for _ in read_file(path, InputSettings(), zone=ZoneInfo("UTC"), step=None))
    if count != rows:
        raise RuntimeError(f"{count} of {rows} rows were read")
    return time.process_time() - start, peak_bytes() - memory


def forecast_seconds(count: int) -> float:
    """Return the time of one update at the defaults, once the window is full."""
    from siftcast import Forecaster

    forecaster = Forecaster(step="30min")
    for row in range(500):
        forecaster.update(load(row))
    start = time.process_time()
    for row in range(500, 500 + count):
        forecaster.update(load(row))
    return (time.process_time() - start) / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--forecasts", type=int, default=3000)
    options = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
        update = pool.apply(forecast_seconds, (options.forecasts,))
        print("| File | Rows | Seconds | Microseconds a row | Peak bytes a row | Share of forecasting |")
        print("|---|--:|--:|--:|--:|--:|")
        path = Path(folder) / "readings"
        for spelling in SPELLINGS:
            for rows in (options.rows // 10, options.rows):
                write(path, spelling, rows)
                seconds, memory = pool.apply(measure, (path, rows))
                each = seconds / rows
                figures = f"{seconds:.2f} | {each * 1e6:.1f} | {memory / rows:.0f} | {each / update:.1%}"
                print(f"| {spelling} | {rows:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
