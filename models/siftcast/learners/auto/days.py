"""The base season, here called a day, cut into bins on the local clock."""

import math

from siftcast.seasons import Seasons
from siftcast.state import Saved

_MOST_BINS = 288
NO_BIN = -(2**62)


class Bins(Saved):
    """Turns readings into bins. A day of up to 288 steps has a bin for each; a longer one is kept coarsely.

    A coarse bin is the mean of the readings around its centre, weighted by nearness. It is complete only
    when no forecast interpolates from it any more, so that a curve never mixes today with yesterday.
    """

    saved = ("_open", "_sums", "_weights")

    def __init__(self, seasons: Seasons) -> None:
        self.count = min(int(seasons.base), _MOST_BINS)
        """Bins in a day; 0 without a base season."""
        self.per_slot = self.count / seasons.base if self.count else 0.0
        self._open = NO_BIN
        self._sums, self._weights = [0.0, 0.0], [0.0, 0.0]

    def add(self, slot: int, value: float) -> tuple[int, float]:
        """Return the number and mean of the bin that this reading completes, or `NO_BIN`."""
        if self.per_slot == 1:
            return slot, value
        position = slot * self.per_slot
        number = math.floor(position)
        complete = NO_BIN, 0.0
        if number != self._open:
            if self._weights[0] > 0:
                complete = self._open, self._sums[0] / self._weights[0]
            follows = number == self._open + 1
            self._sums, self._weights = [self._sums[1] * follows, 0.0], [self._weights[1] * follows, 0.0]
            self._open = number
        for side, weight in enumerate((number + 1 - position, position - number)):
            self._sums[side] += weight * value
            self._weights[side] += weight
        return complete
