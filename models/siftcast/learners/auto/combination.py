"""Combining forecasts by their recent error, so that a bad one cannot hurt for long."""

import numpy as np

from siftcast.arrays import Flags, Floats, Ints, Singles
from siftcast.jit import kernel
from siftcast.learners.auto.leads import Leads, Waiting
from siftcast.state import Saved

_LONG, _SHORT = 0, 1
_LONG_MEMORY, _SHORT_MEMORY = 500.0, 5.0
_LONG_SHARPNESS, _SHORT_SHARPNESS = 12.0, 2.0
_GAIN, _SIZE, _EDGE = range(3)
_GAIN_RATE, _GAIN_PULL, _CLEARLY = 0.01, 0.05, 0.97
_HIGHEST_GAIN = 1.5  # at most 1 is applied: the rest is slack, lest chance alone shrink a forecast
_LARGEST_REGRET = 6.0  # in mean errors: one great miss must not bar a forecast for hundreds of readings


class Combination(Saved):
    """Convex weights for each anchor: a prior times exp(-sharpness * excess).

    A forecast's excess is how much larger its absolute error has been than the best one's, over a long and
    over a short memory. The combined change is then multiplied by a gain of at most 1, which falls to 0
    for a series that holds still between jumps, where any move at all loses to persistence.
    """

    saved = ("_losses", "_counts", "_gains", "weights")

    def __init__(self, leads: Leads, columns: Ints, prior: Floats, column: int) -> None:
        """Combine the forecasts in these `columns` of the experts' rows, and note the result in `column`."""
        self._column = column
        self._gains = np.tile([_HIGHEST_GAIN, 0.0, 0.0], (len(leads.anchors), 1))
        self._places, self._columns, self._prior = leads.places, columns, prior
        self._losses = np.zeros((len(leads.anchors), len(columns), 2))
        self._counts = np.zeros(len(leads.anchors))
        self.weights: Floats = np.tile(prior / prior.sum(), (len(leads.anchors), 1))

    def learn(self, waiting: Waiting) -> None:
        _learn(
            self._losses, self._counts, self.weights, self._prior, self._columns,
            waiting.due, waiting.rows, waiting.changes, waiting.units,
        )  # fmt: skip
        _learn_gains(self._gains, self._column, waiting.due, waiting.rows, waiting.changes, waiting.units)

    def predict(self, rows: Singles, value: float, unit: float) -> Floats:
        """Return the combined path in the series' own units."""
        return _predict(
            self.weights, self._gains, self._places, self._columns, self._column, rows, value, unit
        )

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
        usual = long * _SHORT_MEMORY / counts[anchor]  # lest a few lucky hits seem decisive
        total = 0.0
        for expert in range(experts):
            excess = _LONG_SHARPNESS * (losses[anchor, expert, _LONG] - long) / (long + 1e-300)
            excess += _SHORT_SHARPNESS * (losses[anchor, expert, _SHORT] - short) / (short + usual + 1e-300)
            weights[anchor, expert] = prior[expert] * np.exp(-min(excess, 60.0))
            total += weights[anchor, expert]
        for expert in range(experts):
            weights[anchor, expert] /= total


@kernel
def _learn_gains(
    gains: Floats, column: int, due: Flags, rows: Singles, changes: Floats, units: Floats
) -> None:  # fmt: skip
    """A step down the gradient of the absolute error, against a slight pull toward the whole change."""
    for anchor in range(len(due)):
        move = rows[anchor, column] * units[anchor]
        if not due[anchor] or move == 0:
            continue
        gain, size = gains[anchor, _GAIN], gains[anchor, _SIZE]
        size = gains[anchor, _SIZE] = size + (abs(move) - size) * _GAIN_RATE
        miss = changes[anchor, 0] - min(max(gain, 1e-9), 1.0) * rows[anchor, column]
        slope = min(max((move if miss > 0 else -move) / size, -5.0), 5.0)
        gain = min(max(gain + _GAIN_RATE * (slope + _GAIN_PULL), 0.0), _HIGHEST_GAIN)
        # While the whole change clearly beats persistence, a run of overshoots is only the weather.
        edge = _CLEARLY * abs(changes[anchor, 0]) - abs(changes[anchor, 0] - rows[anchor, column])
        gains[anchor, _EDGE] += edge * units[anchor] - gains[anchor, _EDGE] / _LONG_MEMORY
        gains[anchor, _GAIN] = _HIGHEST_GAIN if gains[anchor, _EDGE] > 0 else gain


@kernel
def _predict(
    weights: Floats, gains: Floats, places: Floats, columns: Ints, column: int,
    rows: Singles, value: float, unit: float,
) -> Floats:  # fmt: skip
    path = np.empty(len(places))
    for lead in range(len(places)):
        below = int(places[lead])
        above, share = min(below + 1, len(weights) - 1), places[lead] - below
        change = 0.0
        for expert in range(len(columns)):
            weight = weights[below, expert] + share * (weights[above, expert] - weights[below, expert])
            change += weight * rows[lead, columns[expert]]
        rows[lead, column] = change
        gain = (1 - share) * min(gains[below, _GAIN], 1.0) + share * min(gains[above, _GAIN], 1.0)
        path[lead] = value + unit * gain * change
    return path
