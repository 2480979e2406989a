"""Combining forecasts by their recent error, so that a bad one cannot hurt for long."""

import numpy as np

from siftcast.arrays import Flags, Floats, Ints, Singles
from siftcast.jit import kernel
from siftcast.learners.auto.leads import Leads, Waiting
from siftcast.state import Saved

_LONG, _SHORT = 0, 1
_LONG_MEMORY, _SHORT_MEMORY = 500.0, 5.0
_LONG_SHARPNESS, _SHORT_SHARPNESS = 12.0, 2.0
_LARGEST_REGRET = 6.0  # in mean errors: one great miss must not bar a forecast for hundreds of readings


class Combination(Saved):
    """Convex weights for each anchor: a prior times exp(-sharpness * excess).

    A forecast's excess is how much larger its absolute error has been than the best one's, over a long and
    over a short memory.
    """

    saved = ("_losses", "_counts", "weights")

    def __init__(self, leads: Leads, columns: Ints, prior: Floats) -> None:
        """Combine the forecasts that stand in these `columns` of the experts' rows."""
        self._places, self._columns, self._prior = leads.places, columns, prior
        self._losses = np.zeros((len(leads.anchors), len(columns), 2))
        self._counts = np.zeros(len(leads.anchors))
        self.weights: Floats = np.tile(prior / prior.sum(), (len(leads.anchors), 1))

    def learn(self, waiting: Waiting) -> None:
        _learn(
            self._losses, self._counts, self.weights, self._prior, self._columns,
            waiting.due, waiting.rows, waiting.changes, waiting.units,
        )  # fmt: skip

    def predict(self, rows: Singles, value: float, unit: float) -> Floats:
        """Return the combined path in the series' own units."""
        return _predict(self.weights, self._places, self._columns, rows, value, unit)

    def forget(self) -> None:
        self._losses[:, :, _LONG] *= 0.25
        self._counts *= 0.25


@kernel
def _learn(
    losses: Floats, counts: Floats, weights: Floats, prior: Floats, columns: Ints,
    due: Flags, rows: Singles, changes: Floats, units: Floats,
) -> None:  # fmt: skip
    experts = len(columns)
    errors = np.empty(experts)
    for anchor in range(len(due)):
        if not due[anchor]:
            continue
        counts[anchor] += 1 - counts[anchor] / _LONG_MEMORY
        best = least = np.inf
        for expert in range(experts):
            errors[expert] = abs(changes[anchor, 0] - rows[anchor, columns[expert]]) * units[anchor]
            best, least = min(best, errors[expert]), min(least, losses[anchor, expert, _LONG])
        worst = best + _LARGEST_REGRET * (least + best) / counts[anchor]

        long = short = np.inf
        for expert in range(experts):
            losses[anchor, expert, _LONG] += (
                min(errors[expert], worst) - losses[anchor, expert, _LONG] / _LONG_MEMORY
            )
            losses[anchor, expert, _SHORT] += errors[expert] - losses[anchor, expert, _SHORT] / _SHORT_MEMORY
            long, short = min(long, losses[anchor, expert, _LONG]), min(short, losses[anchor, expert, _SHORT])
        usual = 0.3 * long * _SHORT_MEMORY / counts[anchor]  # lest a few lucky hits seem decisive
        total = 0.0
        for expert in range(experts):
            excess = _LONG_SHARPNESS * (losses[anchor, expert, _LONG] - long) / (long + 1e-300)
            excess += _SHORT_SHARPNESS * (losses[anchor, expert, _SHORT] - short) / (short + usual + 1e-300)
            weights[anchor, expert] = prior[expert] * np.exp(-min(excess, 60.0))
            total += weights[anchor, expert]
        for expert in range(experts):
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
