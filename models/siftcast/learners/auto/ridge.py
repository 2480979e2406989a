"""Robust ridge regressions that learn one sample at a time, at a slow and a fast rate of forgetting.

Each keeps the discounted sums G = sum(u x x') and c = sum(u x y), and now and then solves
(G + P) w = c by Cholesky's method. The weight u = 1 / max(|error|, half the mean error) makes it
Huber's loss. Unlike recursive least squares, nothing here inflates or decays while inputs are flat.
"""

import numpy as np

from siftcast.arrays import Flags, Floats, Ints, Singles
from siftcast.jit import kernel
from siftcast.state import Saved

SLOW, FAST = 0, 1
_SLOW_MEMORY, _FAST_MEMORY = 2000.0, 333.0
_SLOW_IN_FAST = 0.1  # the fast regression leans on the slow one where its own samples say little
_COUNT, _ERROR = 0, 1


class Ridge(Saved):
    """A bank of regressions on the same kinds of input.

    With several labels, each has its own weights on one shared G. The sum of their forecasts is then
    exactly the forecast of their sum, and it is the error of that sum which weighs a sample.
    """

    saved = ("_gram", "_cross", "weights", "_tally", "_turn")

    def __init__(
        self, spans: Ints, strides: Ints, caution: Floats, *, labels: int = 1, pause: int = 1
    ) -> None:
        """Build one regression for each of `spans`.

        Args:
            spans: The steps that each label covers. Overlapping labels tell less, so shrinkage is stronger.
            strides: The steps between a regression's samples.
            caution: For each input, its shrinkage in samples' worth of evidence.
            pause: The samples between two solutions; the regressions take turns.
        """
        models, inputs = len(spans), len(caution)
        self._penalty = np.outer(spans / strides, caution)
        self._strides, self._pause = strides, pause
        self._gram = np.zeros((models, 2, inputs * (inputs + 1) // 2), dtype=np.float32)
        self._cross = np.zeros((models, 2, labels, inputs), dtype=np.float32)
        self._tally = np.zeros((models, 2))
        self._turn = 0
        self.weights: Singles = np.zeros_like(self._cross)
        """Shaped (regression, rate, label, input)."""

    def learn(self, due: Flags, rows: Singles, labels: Floats) -> None:
        """Give each regression that is `due` its row, of which the first columns are its inputs."""
        _accumulate(self._gram, self._cross, self.weights, self._tally, self._strides, due, rows, labels)
        self._turn += 1
        if self._turn % self._pause == 0:
            model, rate = divmod(self._turn // self._pause % (2 * len(due)), 2)
            _solve(self._gram, self._cross, self.weights, self._tally, self._penalty, model, rate)

    def predict(self, places: Floats, rows: Singles, column: int) -> None:
        """Write each row's slow and fast forecast into its `column` and the next.

        `places` gives each row's fractional place among the regressions.
        """
        _predict(self.weights, places, rows, column)

    def forget(self) -> None:
        """Let go of most of what the fast regressions know."""
        self._gram[:, FAST] *= 0.25
        self._cross[:, FAST] *= 0.25


@kernel
def _accumulate(
    gram: Singles, cross: Singles, weights: Singles, tally: Floats, strides: Ints,
    due: Flags, rows: Singles, labels: Floats,
) -> None:  # fmt: skip
    inputs = weights.shape[3]
    for model in range(len(due)):
        if not due[model]:
            continue
        row = rows[model]
        error = 0.0
        for label in range(labels.shape[1]):
            fitted = np.float32(0)
            for i in range(inputs):
                fitted += row[i] * weights[model, SLOW, label, i]
            error += labels[model, label] - fitted
        slow = np.float32(1 - strides[model] / (_SLOW_MEMORY + strides[model]))
        fast = np.float32(1 - strides[model] / (_FAST_MEMORY + strides[model]))
        tally[model, _COUNT] = slow * tally[model, _COUNT] + 1
        tally[model, _ERROR] += (abs(error) - tally[model, _ERROR]) / min(tally[model, _COUNT], 500)
        weight = np.float32(1 / max(abs(error), 0.5 * tally[model, _ERROR], 1e-3))

        start = 0
        for i in range(inputs):
            weighted = weight * row[i]
            slow_sums, fast_sums = gram[model, SLOW, start:], gram[model, FAST, start:]
            for j in range(i + 1):
                product = weighted * row[j]
                slow_sums[j] = slow * slow_sums[j] + product
                fast_sums[j] = fast * fast_sums[j] + product
            start += i + 1
        for label in range(labels.shape[1]):
            weighted = weight * np.float32(labels[model, label])
            for i in range(inputs):
                cross[model, SLOW, label, i] = slow * cross[model, SLOW, label, i] + weighted * row[i]
                cross[model, FAST, label, i] = fast * cross[model, FAST, label, i] + weighted * row[i]


@kernel
def _solve(
    gram: Singles, cross: Singles, weights: Singles, tally: Floats, penalty: Floats, model: int, rate: int
) -> None:
    inputs = weights.shape[3]
    own, lean = (0.0, 1.0) if rate == SLOW else (1.0, _SLOW_IN_FAST)
    for at in range(gram.shape[2]):  # sums of an input that has gone quiet would turn into slow denormals
        gram[model, rate, at] = gram[model, rate, at] if abs(gram[model, rate, at]) > 1e-20 else 0

    factor = np.empty((inputs, inputs))  # lower triangle, with the reciprocals on its diagonal
    start = 0
    for i in range(inputs):
        for j in range(i + 1):
            entry = own * gram[model, FAST, start + j] + lean * gram[model, SLOW, start + j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = entry * factor[j, j]
            else:
                share = penalty[model, i] / max(tally[model, _COUNT], 1.0)
                ridge = lean * (gram[model, SLOW, start + i] * share + 1e-4)
                factor[i, i] = 1 / np.sqrt(max(entry, 0.0) + ridge)
        start += i + 1

    solution = np.empty(inputs)
    for label in range(weights.shape[2]):
        for i in range(inputs):
            entry = own * cross[model, FAST, label, i] + lean * cross[model, SLOW, label, i]
            for k in range(i):
                entry -= factor[i, k] * solution[k]
            solution[i] = entry * factor[i, i]
        for i in range(inputs - 1, -1, -1):
            weight = solution[i] * factor[i, i]
            for k in range(i):
                solution[k] -= weight * factor[i, k]
            weights[model, rate, label, i] = weight if abs(weight) > 1e-15 else 0


@kernel
def _predict(weights: Singles, places: Floats, rows: Singles, column: int) -> None:
    for lead in range(len(places)):
        below = int(places[lead])
        above, share = min(below + 1, len(weights) - 1), places[lead] - below
        for rate in range(2):
            near = far = np.float32(0)
            for label in range(weights.shape[2]):
                for i in range(weights.shape[3]):
                    near += rows[lead, i] * weights[below, rate, label, i]
                    far += rows[lead, i] * weights[above, rate, label, i]
            rows[lead, column + rate] = near + share * (far - near)
