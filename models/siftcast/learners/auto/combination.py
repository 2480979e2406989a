"""Combining forecasts by their recent error, so that a bad one cannot hurt for long."""

import numpy as np

from siftcast.arrays import Flags, Floats, Ints, Singles
from siftcast.jit import kernel
from siftcast.learners.auto.leads import Leads, Waiting
from siftcast.state import Saved

_SHARPNESS = 12.0
_MEMORY = 500.0


class Combination(Saved):
    """Convex weights for each anchor: a prior, times exp(-sharpness * excess of the recent absolute error)."""

    saved = ("_losses", "weights")

    def __init__(self, leads: Leads, columns: Ints, prior: Floats) -> None:
        """Combine the forecasts that stand in these `columns` of the experts' rows."""
        self._places, self._columns, self._prior = leads.places, columns, prior
        self._losses = np.zeros((len(leads.anchors), len(columns)))
        self.weights: Floats = np.tile(prior / prior.sum(), (len(leads.anchors), 1))

    def learn(self, waiting: Waiting) -> None:
        _learn(
            self._losses, self.weights, self._prior, self._columns,
            waiting.due, waiting.rows, waiting.changes, waiting.units,
        )  # fmt: skip

    def predict(self, rows: Singles, value: float, unit: float) -> Floats:
        """Return the combined path in the series' own units."""
        return _predict(self.weights, self._places, self._columns, rows, value, unit)

    def forget(self) -> None:
        self._losses *= 0.25


@kernel
def _learn(
    losses: Floats, weights: Floats, prior: Floats, columns: Ints,
    due: Flags, rows: Singles, changes: Floats, units: Floats,
) -> None:  # fmt: skip
    for anchor in range(len(due)):
        if not due[anchor]:
            continue
        least, total = np.inf, 0.0
        for expert in range(len(columns)):
            error = abs(changes[anchor, 0] - rows[anchor, columns[expert]]) * units[anchor]
            losses[anchor, expert] += error - losses[anchor, expert] / _MEMORY
            least = min(least, losses[anchor, expert])
        for expert in range(len(columns)):
            excess = (losses[anchor, expert] - least) / (least + 1e-300)
            weights[anchor, expert] = prior[expert] * np.exp(-min(_SHARPNESS * excess, 60.0))
            total += weights[anchor, expert]
        for expert in range(len(columns)):
            weights[anchor, expert] /= total


@kernel
def _predict(
    weights: Floats, places: Floats, columns: Ints, rows: Singles, value: float, unit: float
) -> Floats:
    path = np.empty(len(places))
    for lead in range(len(places)):
        below = int(places[lead])
        above, share = min(below + 1, len(weights) - 1), places[lead] - below
        change = 0.0
        for expert in range(len(columns)):
            weight = weights[below, expert] + share * (weights[above, expert] - weights[below, expert])
            change += weight * rows[lead, columns[expert]]
        path[lead] = value + unit * change
    return path
