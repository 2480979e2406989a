"""The mixer: a small fixed network that corrects the slow regression.

A few thousand readings are too few to learn, say, that a cloudy noon says nothing about the night, or when
a departure from the usual day will last. The mixer learned such things once, from simulated series only
(see `training/`). From the evidence at an origin it gives a share to each possible correction.
"""

from functools import cache
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file

from siftcast.arrays import Floats, Ints, Singles
from siftcast.jit import kernel
from siftcast.learners.auto.evidence import EVIDENCE
from siftcast.learners.auto.experts import Experts
from siftcast.learners.auto.layout import SLOW_FIT
from siftcast.learners.auto.leads import places_among
from siftcast.seasons import Seasons

WEIGHTS = Path(__file__).with_name("mixer.safetensors")


class Mixer:
    """Runs the network at each near lead and ever more sparsely beyond; other leads borrow its shares."""

    def __init__(self, horizon: int) -> None:
        points = [1]
        while points[-1] < horizon:
            points.append(min(points[-1] + 1 + points[-1] // 8, horizon))
        self._places = places_among(np.array(points), horizon)
        self._points: Ints = np.array(points + points[-1:] * (len(points) % 2))  # the kernel takes pairs

    def predict(self, experts: Experts, seasons: Seasons, column: int) -> None:
        """Write the corrected forecast into `column` of the experts' rows."""
        evidence = np.empty((len(self._points), EVIDENCE), dtype=np.float32)
        corrections, sizes = experts.describe(seasons, self._points, evidence)
        _correct(
            *_layers(), evidence, self._places, corrections, sizes, experts.inputs.unit,
            experts.rows, experts.column + SLOW_FIT, column,
        )  # fmt: skip


@cache
def _layers() -> tuple[Singles, ...]:
    return tuple(matrix.astype(np.float32) for _, matrix in sorted(load_file(WEIGHTS).items()))


@kernel
def _correct(
    first: Singles, second: Singles, third: Singles, evidence: Singles, places: Floats,
    corrections: Singles, sizes: Floats, unit: float, rows: Singles, source: int, column: int,
) -> None:  # fmt: skip
    shares = _layer(_layer(_layer(evidence, first, 0.0), second, 0.0), third, -np.inf)
    for lead in range(len(places)):
        below = int(places[lead])
        above, part = min(below + 1, len(shares) - 1), np.float32(places[lead] - below)
        move = np.float32(0)
        for item in range(shares.shape[1]):
            share = shares[below, item] + part * (shares[above, item] - shares[below, item])
            move += share * corrections[lead, item]
        rows[lead, column] = rows[lead, source] + move * sizes[lead] / unit


@kernel
def _layer(inputs: Singles, weights: Singles, floor: float) -> Singles:
    """max(inputs @ weights[:-1] + weights[-1], floor), two rows and four inputs at a time."""
    width = weights.shape[1]
    outputs = np.empty((len(inputs), width), dtype=np.float32)
    for pair in range(len(inputs) // 2):
        one, two = outputs[2 * pair], outputs[2 * pair + 1]
        for j in range(width):
            one[j] = two[j] = weights[len(weights) - 1, j]
        for group in range(inputs.shape[1] // 4):
            i, row = 4 * group, 2 * pair
            a0, a1, a2, a3 = inputs[row, i], inputs[row, i + 1], inputs[row, i + 2], inputs[row, i + 3]
            row += 1
            b0, b1, b2, b3 = inputs[row, i], inputs[row, i + 1], inputs[row, i + 2], inputs[row, i + 3]
            for j in range(width):
                w0, w1, w2, w3 = weights[i, j], weights[i + 1, j], weights[i + 2, j], weights[i + 3, j]
                one[j] += a0 * w0 + a1 * w1 + a2 * w2 + a3 * w3
                two[j] += b0 * w0 + b1 * w1 + b2 * w2 + b3 * w3
        for j in range(width):
            one[j], two[j] = max(one[j], np.float32(floor)), max(two[j], np.float32(floor))
    return outputs
