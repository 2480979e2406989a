"""The past and the known future of a series' covariates."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from siftcast.arrays import Floats
from siftcast.errors import InputError
from siftcast.jit import kernel
from siftcast.state import State

MOST_COVARIATES = 256
_SLACK = 64
_FEWEST_TO_JUDGE, _WILD_RANGES = 30, 10
_MOST_REFUSALS, _REFUSAL_DECAY = 8, 0.999


@dataclass(frozen=True, slots=True)
class Given:
    """The covariates of one reading, checked. NaN marks a missing value."""

    now: Mapping[str, float] = field(default_factory=dict)
    ahead: Mapping[str, Floats] = field(default_factory=dict)


NOTHING_GIVEN = Given()


class Covariates:
    """A bounded history for each covariate, and what is still ahead of the newest forecast of it.

    A reading without a covariate gets the value that was given ahead for its slot, or else NaN.
    If `guarded`, a wild value such as the error code -9999 counts as missing, unless such values keep coming.
    """

    def __init__(self, capacity: int, horizon: int, *, guarded: bool) -> None:
        self._capacity, self._horizon, self._guarded = capacity, horizon, guarded
        self._refusals: dict[str, float] = {}  # fading counts of the wild values
        self._buffers: dict[str, Floats] = {}
        self._ends: dict[str, int] = {}
        self.ahead: dict[str, Floats] = {}

    @property
    def past(self) -> dict[str, Floats]:
        """Views that hold until the next `append`, with the newest slot last."""
        return {
            name: self._buffers[name][max(end - self._capacity, 0) : end] for name, end in self._ends.items()
        }

    def check(self, now: Mapping[str, Any] | None, ahead: Mapping[str, Iterable[Any]] | None) -> Given:
        """Read what a caller gave, or raise `InputError`. Nothing is stored."""
        if now is None and ahead is None:
            return NOTHING_GIVEN
        given = Given(
            {name: _number(name, value) for name, value in _items("covariates", now)},
            {name: self._future(name, values) for name, values in _items("ahead", ahead)},
        )
        if len({*self._ends, *given.now, *given.ahead}) > MOST_COVARIATES:
            raise InputError(f"a series can have at most {MOST_COVARIATES} different covariates")
        return given

    def append(self, given: Given, gap: int) -> None:
        """Move on by `gap` empty slots and the slot of a reading."""
        if given is NOTHING_GIVEN and not self._ends:
            return
        for name in (*given.now, *given.ahead):
            if name not in self._ends:
                self._store(name, np.empty(0))
        coming = {name: values for name, values in given.ahead.items() if len(values)}
        for name, past in self.past.items():
            foretold = self.ahead.get(name, ())
            value, refusals = given.now.get(name, math.nan), self._refusals.get(name, 0.0) * _REFUSAL_DECAY
            if self._guarded and refusals + 1 <= _MOST_REFUSALS:
                low, high = _credible(past)
                if value < low or value > high:
                    value, refusals = math.nan, refusals + 1
                if name in coming:
                    coming[name] = np.where(
                        (coming[name] < low) | (coming[name] > high), np.nan, coming[name]
                    )
            self._refusals[name] = refusals
            if math.isnan(value) and gap < len(foretold):
                value = foretold[gap]
            for slot in range(max(gap - self._capacity, 0), gap):
                self._push(name, foretold[slot] if slot < len(foretold) else math.nan)
            self._push(name, value)
        left = {name: values[gap + 1 :] for name, values in self.ahead.items() if len(values) > gap + 1}
        self.ahead = left | coming

    def _future(self, name: str, values: Iterable[Any]) -> Floats:
        if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"ahead[{name!r}] should be a list of numbers, for steps 1, 2 and on")
        return np.array([_number(name, value) for value in islice(values, self._horizon)])

    def _push(self, name: str, value: float) -> None:
        if self._ends[name] == len(self._buffers[name]):
            self._store(name, self._buffers[name])
        self._buffers[name][self._ends[name]] = value
        self._ends[name] += 1

    def _store(self, name: str, values: Floats) -> None:
        kept = values[-self._capacity :]
        self._buffers[name], self._ends[name] = np.concatenate((kept, np.empty(_SLACK))), len(kept)

    def state(self) -> State:
        # Lists, because the order of the names matters and a snapshot's dicts need not keep it.
        return {
            "past": [[name, values.copy(), self._refusals[name]] for name, values in self.past.items()],
            "ahead": [[name, values.copy()] for name, values in self.ahead.items()],
        }

    def load(self, state: State) -> None:
        self._buffers, self._ends, self._refusals = {}, {}, {}
        for name, values, refusals in state["past"]:
            self._store(name, values)
            self._refusals[name] = refusals
        self.ahead = {name: values[: self._horizon].copy() for name, values in state["ahead"]}


@kernel
def _credible(past: Floats) -> tuple[float, float]:
    """The bounds beyond which a value is wild. There are none while the past is short or flat."""
    known, least, most = 0, math.inf, -math.inf
    for value in past:
        if not math.isnan(value):
            known, least, most = known + 1, min(least, value), max(most, value)
    if known < _FEWEST_TO_JUDGE or least == most:
        return -math.inf, math.inf
    return least - _WILD_RANGES * (most - least), most + _WILD_RANGES * (most - least)


def _items(argument: str, given: Mapping[str, Any] | None) -> list[tuple[str, Any]]:
    if given is None:
        return []
    if not hasattr(given, "items"):
        raise InputError(f"{argument} should be a dict by name, not a {type(given).__name__}")
    return [(str(name), value) for name, value in given.items()]


def _number(name: str, value: Any) -> float:
    try:
        number = math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the covariate {name!r} should be a number, not {value!r:.40}") from None
    return number if math.isfinite(number) else math.nan
