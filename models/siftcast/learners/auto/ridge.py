"""Robust ridge regressions that learn one sample at a time, at a slow and a fast rate of forgetting.

Each keeps the discounted sums G = sum(u x x') and c = sum(u x y), and now and then solves
(G + P) w = c by Cholesky's method. The weight u = 1 / max(|error|, half the mean error) makes it
Huber's loss. Unlike recursive least squares, nothing here inflates or decays while inputs are flat.
"""

from typing import Any

import numpy as np

from siftcast.arrays import Flags, Floats, Ints, Singles
from siftcast.jit import kernel, subroutine
from siftcast.state import Saved
from siftcast.vectors import WIDTH, Pointer, at, keep, load, splat, store, total

SLOW, FAST = 0, 1
_SLOW_MEMORY, _FAST_MEMORY = 2000.0, 333.0
_SLOW_IN_FAST = 0.1  # the fast regression leans on the slow one where its own samples say little
_COUNT, _ERROR = 0, 1
_COUNTING = np.arange(WIDTH, dtype=np.float32)


def padded(inputs: int) -> int:
    """The least width of a regression's rows, which are read by whole vectors and must be finite that far."""
    return inputs + -inputs % WIDTH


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
        self._inputs, width = inputs, padded(inputs)
        triangle = sum(width - row + row % WIDTH for row in range(inputs))  # the upper one, by whole vectors
        self._gram = np.zeros((models, 2, triangle), dtype=np.float32)
        self._cross = np.zeros((models, 2, labels, width), dtype=np.float32)
        self._tally = np.zeros((models, 2))
        self._turn = 0
        self.weights: Singles = np.zeros_like(self._cross)
        """Shaped (regression, rate, label, input)."""

    def learn(self, due: Flags, rows: Singles, labels: Floats) -> None:
        """Give each regression that is `due` its row, of which the first columns are its inputs."""
        _accumulate(
            self._gram, self._cross, self.weights, self._tally, self._strides, self._inputs, due, rows, labels
        )
        self._turn += 1
        if self._turn % self._pause == 0:
            model, rate = divmod(self._turn // self._pause % (2 * len(due)), 2)
            _solve(self._gram, self._cross, self.weights, self._tally, self._penalty, model, rate)

    def predict(self, places: Floats, rows: Singles, column: int) -> None:
        """Write each row's slow and fast forecast of the one label into its `column` and the next.

        `places` gives each row's fractional place among the regressions.
        """
        _predict(self.weights, places, rows, column)

    def forget(self) -> None:
        """Let go of most of what the fast regressions know."""
        self._gram[:, FAST] *= 0.25
        self._cross[:, FAST] *= 0.25


@kernel
def _accumulate(
    gram: Singles, cross: Singles, weights: Singles, tally: Floats, strides: Ints, inputs: int,
    due: Flags, rows: Singles, labels: Floats,
) -> None:  # fmt: skip
    count, width = weights.shape[2], weights.shape[3]
    for model in range(len(due)):
        if not due[model]:
            continue
        row, error = at(rows, model * rows.shape[1]), 0.0
        for label in range(count):
            error += labels[model, label] - _dot(row, at(weights, (2 * model * count + label) * width), width)
        slow = np.float32(1 - strides[model] / (_SLOW_MEMORY + strides[model]))
        fast = np.float32(1 - strides[model] / (_FAST_MEMORY + strides[model]))
        tally[model, _COUNT] = slow * tally[model, _COUNT] + 1
        tally[model, _ERROR] += (abs(error) - tally[model, _ERROR]) / min(tally[model, _COUNT], 500.0)
        weight = 1 / max(abs(error), 0.5 * tally[model, _ERROR], 1e-3)

        sums = at(gram, 2 * model * gram.shape[2])
        for i in range(inputs):
            first = i - i % WIDTH
            _discount_and_add(sums, gram.shape[2], slow, fast, weight * row[i], at(row, first), width - first)
            sums = at(sums, width - first)
        for label in range(count):
            sums = at(cross, (2 * model * count + label) * width)
            _discount_and_add(sums, count * width, slow, fast, weight * labels[model, label], row, width)


@subroutine
def _discount_and_add(
    sums: Pointer, apart: int, slow: np.float32, fast: np.float32, factor: float, row: Pointer, length: int
) -> None:
    """Add `factor * row` to the slow sums, and to the fast ones, which lie `apart` floats further on."""
    for j in range(0, length, WIDTH):
        product = factor * load(row, j)
        store(sums, j, slow * load(sums, j) + product)
        store(sums, apart + j, fast * load(sums, apart + j) + product)


@subroutine
def _dot(left: Pointer, right: Pointer, length: int) -> float:
    products = splat(0)
    for j in range(0, length, WIDTH):
        products = products + load(left, j) * load(right, j)
    return float(total(products))


@kernel
def _solve(
    gram: Singles, cross: Singles, weights: Singles, tally: Floats, penalty: Floats, model: int, rate: int
) -> None:
    """Factor G + P into U'U, then solve U'z = c and U w = z for each label."""
    inputs, count, width = penalty.shape[1], weights.shape[2], weights.shape[3]
    own, lean = (0.0, 1.0) if rate == SLOW else (1.0, _SLOW_IN_FAST)
    # Inputs and labels share a unit, so weights are of the order of 1, however faint an input has been.
    least = tally[model, _ERROR] + 1e-3
    memory = np.empty((inputs + 2, width), dtype=np.float32)
    upper, inverses, rest = at(memory, 0), at(memory, inputs * width), at(memory, (inputs + 1) * width)

    slow, fast = at(gram, 2 * model * gram.shape[2]), at(gram, (2 * model + 1) * gram.shape[2])
    for i in range(inputs):
        first, row = i - i % WIDTH, at(upper, i * width)
        for j in range(first, width, WIDTH):
            entries = own * _flushed(fast, j - first) + lean * _flushed(slow, j - first)
            for k in range(i):
                entries = entries - upper[k * width + i] * load(upper, k * width + j)
            store(row, j, entries)
        ridge = lean * (slow[i - first] * penalty[model, i] / max(tally[model, _COUNT], 1.0) + least)
        inverses[i] = 1 / np.sqrt(max(float(row[i]), 0.0) + ridge)
        for j in range(first, width, WIDTH):  # U's diagonal is kept apart, and the padding is zero
            places = load(at(_COUNTING, 0), 0) + j
            store(row, j, keep(keep(inverses[i] * load(row, j), places - i), inputs - places))
        slow, fast = at(slow, width - first), at(fast, width - first)

    for label in range(count):
        slow = at(cross, (2 * model * count + label) * width)
        for j in range(0, width, WIDTH):
            store(rest, j, own * _flushed(slow, count * width + j) + lean * _flushed(slow, j))
        for i in range(inputs):
            part = rest[i] * inverses[i]
            for j in range(i - i % WIDTH, width, WIDTH):
                store(rest, j, load(rest, j) - part * load(upper, i * width + j))
        solution = at(weights, ((2 * model + rate) * count + label) * width)
        for i in range(inputs - 1, -1, -1):
            first = i - i % WIDTH
            known = _dot(at(upper, i * width + first), at(solution, first), width - first)
            weight = (rest[i] * inverses[i] - known) * inverses[i]
            solution[i] = weight if 1e-15 < abs(weight) < 1e15 else 0.0


@subroutine
def _flushed(sums: Pointer, index: int) -> Any:
    """Load sums, and zero those of an input that has gone quiet before they turn into slow denormals."""
    entries = load(sums, index)
    entries = keep(entries, entries - 1e-15) + keep(entries, -1e-15 - entries)
    store(sums, index, entries)
    return entries


@kernel
def _predict(weights: Singles, places: Floats, rows: Singles, column: int) -> None:
    width = weights.shape[3]
    for lead in range(len(places)):
        below, row = int(places[lead]), at(rows, lead * rows.shape[1])
        above, share = min(below + 1, len(weights) - 1), places[lead] - below
        for rate in range(2):
            near = _dot(row, at(weights, (2 * below + rate) * width), width)
            far = _dot(row, at(weights, (2 * above + rate) * width), width)
            rows[lead, column + rate] = near + share * (far - near)
