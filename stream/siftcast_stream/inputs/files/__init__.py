"""Files as people export them, read into series."""

import csv
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

from siftcast.step import Step, to_datetime
from siftcast_stream.inputs.files.table import Table
from siftcast_stream.inputs.numbers import parse_number
from siftcast_stream.inputs.times import parse_time
from siftcast_stream.reading import Reading
from siftcast_stream.settings.input import InputSettings

__all__ = ["Table", "read_file"]


def read_file(source: Path | str, settings: InputSettings, *, zone: ZoneInfo, step: Step | None) -> Table:
    """Read a plain CSV whose first column is the time."""
    names, *rows = csv.reader((sys.stdin.read() if source == "-" else Path(source).read_text()).splitlines())
    readings = [
        Reading(name, parse_time(row[0], zone), parse_number(row[names.index(name)]))
        for row in rows
        for name in settings.value or names[1:2]
    ]
    times = sorted({reading.time for reading in readings[:1000]})
    step = step or Step.parse(
        min(to_datetime(b) - to_datetime(a) for a, b in zip(times, times[1:], strict=False))
    )
    steps = {reading.series: step for reading in readings}
    return Table(steps, len(readings), True, f"{len(rows)} rows, step {step.iso}", lambda _: iter(readings))
