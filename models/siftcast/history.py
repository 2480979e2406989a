"""A bounded record of a series on its grid."""

import numpy as np

from siftcast.arrays import Flags, Floats
from siftcast.state import State

_SLACK = 64


class History:
    """The newest `capacity` slots of one series, oldest first, as contiguous arrays.

    Every slot has a value. Where no reading came, the value is a bridge and `observed` is False.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._values = np.zeros(capacity + _SLACK)
        self._observed = np.zeros(capacity + _SLACK, dtype=np.bool_)
        self._end = 0

    def __len__(self) -> int:
        return min(self._end, self.capacity)

    @property
    def values(self) -> Floats:
        """A view that holds until the next `append`."""
        return self._values[self._end - len(self) : self._end]

    @property
    def observed(self) -> Flags:
        """Which of `values` are real readings; a view like it."""
        return self._observed[self._end - len(self) : self._end]

    def append(self, value: float, *, gap: int = 0, period: int = 0) -> None:
        """Add a reading after `gap` empty slots, which get the shape that they had `period` slots earlier."""
        if gap >= self.capacity:
            self._end = 0
        elif gap and self._end:
            for bridged in self._bridge(value, gap, period):
                self._push(bridged, observed=False)
        self._push(value, observed=True)

    def _bridge(self, value: float, gap: int, period: int) -> Floats:
        """The last season's shape, tilted to meet the readings on both sides; without one, a line."""
        past = self.values
        shape = np.zeros(gap + 2)
        if 1 < period < len(past):
            shape[0] = past[-period - 1]
            shape[1:] = np.resize(past[-period:], gap + 1)
        bridge = shape + np.linspace(past[-1] - shape[0], value - shape[-1], gap + 2)
        return np.clip(bridge[1:-1], min(past.min(), value), max(past.max(), value))

    def _push(self, value: float, *, observed: bool) -> None:
        if self._end == len(self._values):
            self._values[: self.capacity] = self._values[_SLACK:]
            self._observed[: self.capacity] = self._observed[_SLACK:]
            self._end = self.capacity
        self._values[self._end], self._observed[self._end] = value, observed
        self._end += 1

    def state(self) -> State:
        return {"values": self.values.copy(), "observed": self.observed.copy()}

    def load(self, state: State) -> None:
        self._end = min(len(state["values"]), self.capacity)
        self.values[:] = state["values"][-self.capacity :]
        self.observed[:] = state["observed"][-self.capacity :]
