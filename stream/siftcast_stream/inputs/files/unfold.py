"""Tables with a row for each day and a column for each time of day, as many meter portals write them."""

import re
from dataclasses import replace

import numpy as np

from siftcast_stream.inputs.files.sheet import Column, Kind, Sheet, kind_of

_FEWEST_TIMES = 12
_REPEAT = re.compile(r" \(\d+\)$")  # what `unique_names` adds to the repeated hour of autumn


def unfold_days(sheet: Sheet) -> Sheet:
    """Give each cell under a clock time a row of its own. Any other sheet is returned as it is."""
    names = {column: _REPEAT.sub("", column.name) for column in sheet.columns}
    across = {column: name for column, name in names.items() if kind_of(name) == Kind.CLOCK}
    if len(across) < _FEWEST_TIMES:
        return sheet
    columns = []
    for column in sheet.columns:
        if column not in across and column.name not in ("time of day", "value"):
            columns.append(Column(column.name))
            for cells in column.chunks():
                columns[-1].extend([cell for cell in cells for _ in across])
    clocks, values = Column("time of day"), Column("value")
    for chunks in zip(*(column.chunks() for column in across), strict=True):
        clocks.extend(list(across.values()) * len(chunks[0]))
        values.extend([cell for row in zip(*chunks, strict=True) for cell in row])
    return replace(sheet, columns=[*columns, clocks, values], lines=np.repeat(sheet.lines, len(across)))
