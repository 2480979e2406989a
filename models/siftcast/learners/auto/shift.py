"""Following a jump to a level that the series has never known."""

import math

import numpy as np

from siftcast.arrays import Floats
from siftcast.learners.auto import layout as at
from siftcast.state import Saved

_LIFETIME = 8  # a new level is expected to last up to this many times as long as it has so far


class NewLevel(Saved):
    """Draws the path to the newest value after a jump beyond the series' range by more than that range.

    The models have only seen departures that ended, so they forecast a return, and the combination cannot
    learn better at a lead until a forecast of that lead has come due.
    """

    saved = ("_range", "_halfway", "_upward", "_age")

    def __init__(self) -> None:
        self._range = [0.0, 0.0]
        self._halfway, self._upward, self._age = 0.0, False, 0

    def follow(self, path: Floats, value: float, summary: Floats, *, ready: bool) -> None:
        """Take the newest value, and change `path` in place while a new level holds."""
        low, high = self._range
        self._range = [value + summary.item(at.FLOOR), value + summary.item(at.CEILING)]
        if 0 < self._age < 2 * len(path) and (value > self._halfway) == self._upward:
            self._age += 1
        elif ready and max(value - high, low - value) > high - low > 0:
            self._upward, self._age = value > high, 1
            self._halfway = (value + (high if self._upward else low)) / 2
        else:
            self._age = 0
            return
        first = math.ceil(self._age / 2)  # the combination has caught up at the leads before
        shares = np.clip(_LIFETIME * self._age / np.arange(first, len(path) + 1) - 1, 0, 1)
        path[first - 1 :] += shares * (value - path[first - 1 :])
