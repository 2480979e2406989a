"""The mixer: a small fixed network that corrects the slow regression.

A few thousand readings are too few to learn, say, that a cloudy noon says nothing about the night, or when
a departure from the usual day will last. The mixer learned such things once, from simulated series only
(see `training/`). From the evidence at an origin it gives a share to each possible correction, and
says how far below and above the result the reading may fall.
"""

from functools import cache
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file

from siftcast.arrays import Floats, Ints, Singles
from siftcast.jit import kernel, subroutine
from siftcast.learners.auto.evidence import CORRECTIONS, EVIDENCE
from siftcast.learners.auto.experts import Experts
from siftcast.learners.auto.layout import SLOW_FIT
from siftcast.learners.auto.leads import places_among
from siftcast.seasons import Seasons
from siftcast.vectors import WIDTH, at, keep, load, splat, store, total

WEIGHTS = Path(__file__).with_name("mixer.safetensors")
OUTPUTS = CORRECTIONS + 2 * WIDTH
"""The shares, the logarithms of the two spreads, and padding to a whole tile."""
_TILE, _EVERY_LEAD = 4, 24


class Mixer:
    """Runs the network at each near lead and ever more sparsely beyond; other leads borrow its shares."""

    def __init__(self, horizon: int) -> None:
        points = [1]
        while points[-1] < horizon:
            points.append(min(points[-1] + 1 + (points[-1] >= _EVERY_LEAD) * points[-1] // 8, horizon))
        self._places = places_among(np.array(points), horizon)
        self._points: Ints = np.array(points + points[-1:] * (-len(points) % _TILE))

    def predict(self, experts: Experts, seasons: Seasons, column: int) -> Floats:
        """Write the corrected forecast into `column` of the experts' rows, and return its spreads."""
        evidence = np.empty((len(self._points), EVIDENCE), dtype=np.float32)
        corrections, sizes = experts.describe(seasons, self._points, evidence)
        return _correct(
            _layers(), evidence, self._places, corrections, sizes, experts.inputs.unit,
            experts.rows, experts.column + SLOW_FIT, column,
        )  # fmt: skip


@cache
def _layers() -> tuple[Singles, ...]:
    return tuple(matrix.astype(np.float32) for _, matrix in sorted(load_file(WEIGHTS).items()))


@kernel
def _correct(
    layers: tuple[Singles, ...], evidence: Singles, places: Floats,
    corrections: Singles, sizes: Floats, unit: float, rows: Singles, source: int, column: int,
) -> Floats:  # fmt: skip
    shares, spreads = evidence, np.empty((len(places), 2))
    for depth in range(len(layers)):
        inputs, shares = shares, np.empty((len(shares), layers[depth].shape[1]), dtype=np.float32)
        _layer(inputs, layers[depth], depth < len(layers) - 1, shares)
    for lead in range(len(places)):
        below = int(places[lead])
        near, far = at(shares, below * OUTPUTS), at(shares, min(below + 1, len(shares) - 1) * OUTPUTS)
        moves, share = at(corrections, lead * CORRECTIONS), places[lead] - below
        move = apart = splat(0)
        for item in range(0, CORRECTIONS, WIDTH):
            move = move + load(near, item) * load(moves, item)
            apart = apart + (load(far, item) - load(near, item)) * load(moves, item)
        rows[lead, column] = rows[lead, source] + total(move + share * apart) * sizes[lead] / unit
        doubt = abs(total(apart)) if share else 0.0  # a lead that borrows is no surer than its lenders agree
        for side in range(2):
            place = CORRECTIONS + side
            exponent = near[place] + share * (far[place] - near[place])
            spreads[lead, side] = sizes[lead] * np.hypot(np.exp(min(max(exponent, -6.0), 4.0)), doubt)
    return spreads


@subroutine
def _layer(inputs: Singles, weights: Singles, rectify: bool, outputs: Singles) -> None:
    """outputs = inputs @ weights[:-1] + weights[-1], in tiles of 4 by 16 that stay in the registers."""
    depth, width = inputs.shape[1], weights.shape[1]
    for column in range(0, width, 2 * WIDTH):
        for row in range(0, len(inputs), _TILE):
            given, bias = at(inputs, row * depth), at(weights, depth * width + column)
            left0 = left1 = left2 = left3 = load(bias, 0)
            right0 = right1 = right2 = right3 = load(bias, WIDTH)
            for i in range(depth):
                pair = at(weights, i * width + column)
                left, right = load(pair, 0), load(pair, WIDTH)
                input0, input1 = given[i], given[depth + i]
                input2, input3 = given[2 * depth + i], given[3 * depth + i]
                left0, right0 = left0 + input0 * left, right0 + input0 * right
                left1, right1 = left1 + input1 * left, right1 + input1 * right
                left2, right2 = left2 + input2 * left, right2 + input2 * right
                left3, right3 = left3 + input3 * left, right3 + input3 * right
            tile = (left0, right0, left1, right1, left2, right2, left3, right3)
            for part in range(len(tile)):
                place = (row + part // 2) * width + column + part % 2 * WIDTH
                store(at(outputs, 0), place, keep(tile[part], tile[part]) if rectify else tile[part])
