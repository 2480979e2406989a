"""The experts' track record at each anchor, from which the mixer judges whom to trust."""

import numpy as np

from siftcast.arrays import Flags, Floats, Ints, Singles
from siftcast.jit import kernel
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.leads import Leads, Waiting
from siftcast.seasons import Seasons
from siftcast.state import Saved

# Of the slow regression's error: the count; the last two; a short and a long mean; its size over three spans.
COUNT, LAST, BEFORE_LAST, BIAS, LONG_BIAS, SIZE_NOW, SIZE_TODAY, SIZE = range(8)
# For each time of day: its mean, its mean size and the last one.
CELL_BIAS, CELL_SIZE, CELL_LAST = range(3)
_MOST_CELLS = 48


class TrackRecord(Saved):
    """Errors in the series' own units, but for `cells`, which are relative to the mean error."""

    saved = ("errors", "residuals", "cells")

    def __init__(self, leads: Leads, seasons: Seasons) -> None:
        anchors = len(leads.anchors)
        cells = max(min(int(seasons.base), _MOST_CELLS), 1)
        self.day = seasons.base or 24.0
        self.cells_per_slot = cells / seasons.base if seasons.base else 0.0
        self.errors: Floats = np.zeros((anchors, 2, at.EXPERTS))
        """Each expert's mean absolute error over a long and a short span."""
        self.residuals: Floats = np.zeros((anchors, 8))
        self.cells: Singles = np.zeros((anchors, cells, 3), dtype=np.float32)
        self.cells[:, :, CELL_SIZE] = 1

    def learn(self, waiting: Waiting, column: int, slot: int) -> None:
        """Score the forecasts that have come due, which stand in their rows from `column`."""
        cell = int((slot + 0.5) * self.cells_per_slot) % self.cells.shape[1]
        _score(
            self.errors, self.residuals, self.cells, self.day, cell, self.cells_per_slot,
            waiting.due, waiting.rows, column, waiting.changes, waiting.units,
        )  # fmt: skip

    def cells_of(self, slots: Ints) -> Ints:
        """Return the cell of each target in `slots`, which begin with the origin."""
        return _cells_of(slots, self.cells_per_slot, self.cells.shape[1])


@kernel
def _cells_of(slots: Ints, cells_per_slot: float, count: int) -> Ints:
    cells = np.empty(len(slots) - 1, dtype=np.int64)
    for lead in range(len(cells)):
        cells[lead] = int((slots[lead + 1] + 0.5) * cells_per_slot) % count
    return cells


@kernel
def _score(
    errors: Floats, residuals: Floats, cells: Singles, day: float, cell: int, cells_per_slot: float,
    due: Flags, rows: Singles, column: int, changes: Floats, units: Floats,
) -> None:  # fmt: skip
    day = min(max(day, 12.0), 288.0)
    for anchor in range(len(due)):
        if not due[anchor]:
            continue
        tally = residuals[anchor]
        tally[COUNT] += 1
        least = 1 / tally[COUNT]
        for span, rate in enumerate((max(1e-3, least), max(0.5 / day, least))):
            for expert in range(at.EXPERTS):
                size = abs(changes[anchor, 0] - rows[anchor, column + expert]) * units[anchor]
                errors[anchor, span, expert] += rate * (size - errors[anchor, span, expert])

        error = (changes[anchor, 0] - rows[anchor, column + at.SLOW_FIT]) * units[anchor]
        tally[BEFORE_LAST], tally[LAST] = tally[LAST], error
        tally[BIAS] += (error - tally[BIAS]) * 2 / (day / 4 + 3)
        tally[LONG_BIAS] += (error - tally[LONG_BIAS]) * 0.5 / day
        tally[SIZE_NOW] += (abs(error) - tally[SIZE_NOW]) * max(0.2, least)
        tally[SIZE_TODAY] += (abs(error) - tally[SIZE_TODAY]) * max(1 / day, least)
        tally[SIZE] += (abs(error) - tally[SIZE]) * max(2e-3, least)
        if tally[SIZE] > 0:
            relative, rate = min(max(error / tally[SIZE], -8.0), 8.0), 0.1 * max(cells_per_slot, 0.02)
            cells[anchor, cell, CELL_BIAS] += rate * (relative - cells[anchor, cell, CELL_BIAS])
            cells[anchor, cell, CELL_SIZE] += rate * (abs(relative) - cells[anchor, cell, CELL_SIZE])
            cells[anchor, cell, CELL_LAST] = relative
