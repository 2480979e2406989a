"""A whole series decomposed at once, as CSV and as a page."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO
from zoneinfo import ZoneInfo

import numpy as np

from siftcast.arrays import Floats, Ints
from siftcast.decomposition import DecompositionSettings, decompose
from siftcast.learners.base import component_names
from siftcast.step import Step
from siftcast_stream.grid import Grid, faster_than_step
from siftcast_stream.messages import format_time
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.report.packing import local_clock, pack, pack_runs
from siftcast_stream.report.page import readings_to_draw, write_page
from siftcast_stream.report.wording import counted, percent, rough_span, span
from siftcast_stream.screening import screen_name
from siftcast_stream.settings import Settings

HINDSIGHT = (
    "This decomposition uses hindsight: each component at each time depends on later readings too. "
    "A model tested on these columns has seen its targets; 'siftcast backtest' is the fair test."
)
_LONGEST_BRIDGE = 256  # slots; a longer gap is shortened to this, so that it cannot swamp the readings
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


@dataclass(frozen=True, slots=True, eq=False)
class Decomposed:
    """One series on its grid, and its components at each real reading."""

    series: str
    times: Ints
    values: Floats
    rows: Floats
    slots: Ints
    step: Step
    zone: ZoneInfo
    method: str


def place(readings: Sequence[Reading], settings: Settings, step: Step) -> list[Reading | Rejection]:
    """Put one series on the grid that the engine would use."""
    name = readings[0].series
    if rejection := screen_name(name, settings.limits):
        return [rejection]
    stamps_end, faster = settings.input.stamps == "end", name in faster_than_step(readings, {name: step})
    grid = Grid(name, settings.for_series(name), step, stamps_end=stamps_end, faster=faster)
    return [*(item for reading in readings for item in grid.add(reading)), *grid.close()]


def split(
    readings: Sequence[Reading], settings: DecompositionSettings, step: Step, zone: ZoneInfo
) -> Decomposed:
    """Decompose readings on a grid. Gaps are bridged by a line, and the bridges left out of the result."""
    times, values = np.array([r.time for r in readings]), np.array([r.value for r in readings])
    strides = (np.diff(times, prepend=times[0]) + step.nominal // 2) // step.nominal
    places = np.cumsum(np.minimum(strides, _LONGEST_BRIDGE))
    bridged = np.interp(np.arange(places[-1] + 1), places, values)
    rows = decompose(bridged, **settings.model_dump(exclude={"window"}))[:, places]
    return Decomposed(
        readings[0].series, times, values, rows, np.cumsum(strides), step, zone, settings.method
    )


def write_csv(out: TextIO, results: Sequence[Decomposed], *, timed: bool) -> None:
    """Write a row for each reading. A series with fewer IMFs than another gets zeros for the rest."""
    count = max(len(result.rows) for result in results)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["series", "time" if timed else "index", "value", *component_names(count)])
    for result in results:
        name = inert(result.series)
        rows = np.insert(result.rows, [len(result.rows) - 1] * (count - len(result.rows)), 0, axis=0)
        stamps = map(format_time, result.times.tolist()) if timed else result.slots.tolist()
        numbers = np.vstack([result.values, rows]).T
        writer.writerows([name, stamp, *row.tolist()] for stamp, row in zip(stamps, numbers, strict=True))


def inert(text: str) -> str:
    """Keep a spreadsheet from running text as a formula, also one that splits cells at semicolons.

    >>> print(inert("=1+1"), inert("a;@b"), inert("a-b"))
    '=1+1 a;'@b a-b
    """
    parts = text.split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)


def write_plot(path: Path, source: str, results: Sequence[Decomposed], *, timed: bool) -> None:
    """Write the page of components."""
    index = {"source": source, "warning": HINDSIGHT, "names": [result.series for result in results]}
    room = readings_to_draw(len(results))
    write_page(path, "decompose", f"Components of {source}", index, (_drawn(r, room, timed) for r in results))


def _drawn(result: Decomposed, room: int, timed: bool) -> Mapping[str, Any]:
    step = result.step if timed else None
    x, unit = (local_clock(result.times[-room:], result.zone), 1000) if step else (result.slots[-room:], 1)
    facts = [counted(len(result.values), "reading"), f"method {result.method}"]
    if step:
        facts += [f"step {span(1, step)}", f"times in {result.zone.key}"]
    labels = ["series", *_labels(result.rows, step)]
    return {
        "facts": facts,
        "cut": f"Drawn: the newest {room:,} readings." if len(result.values) > room else None,
        "timed": timed,
        "step": step.nominal / unit if step else 1,
        "x": pack_runs(x, unit),
        "rows": [
            [label, pack(row[-room:])]
            for label, row in zip(labels, [result.values, *result.rows], strict=True)
        ],
    }


def _labels(rows: Floats, step: Step | None) -> list[str]:
    """Name each component, with its mean period and its share of the components' summed variance."""
    variances = (rows / (np.abs(rows).max() or 1)).var(axis=1)
    labels = []
    for name, row, variance in zip(component_names(len(rows)), rows, variances, strict=True):
        crossings = int(np.count_nonzero(np.diff(row > 0))) if name != "residue" else 0
        period = [f"period {rough_span(2 * len(row) / crossings, step)}"] if crossings > 1 else []
        share = [f"{percent(variance / variances.sum())} of variance"] if variances.sum() else []
        labels.append(" · ".join([name, *period, *share]))
    return labels
