"""The committed state of a worker, as far as HTTP shows it: its thread writes, the server's threads read."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import TypeAlias

import numpy as np

from siftcast.arrays import Floats, Ints
from siftcast_stream.outputs import Answer, SeriesEvent
from siftcast_stream.settings.http import HttpSettings
from siftcast_stream.settings.series import SeriesRule

PartitionKey: TypeAlias = tuple[str, int]
Clock: TypeAlias = Callable[[], float]


@dataclass(slots=True)
class Partition:
    """A partition that this worker owns."""

    saved_at: float
    """When its last snapshot was written or, before the first, when it was taken over."""
    unsaved: int = 0
    offset: int | None = None
    lag: int | None = None


@dataclass(slots=True)
class Series:
    """A series that this worker owns."""

    owner: PartitionKey
    arrived: float
    newest: Answer | None = None
    """None from a restore until the next reading: a snapshot holds models, not forecasts."""
    wanted: bool = False
    """Whether its name matches `http.series`."""
    places: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """Where in a path the leads with gauges stand."""
    pending: deque[tuple[int, Floats]] | None = None
    """Recent origins with their forecasts at `places`. Only series with gauges of their own have it."""
    events: Counter[str] = field(default_factory=Counter)


class Board:
    """Holds references to what was committed, so that a reading costs the worker next to nothing."""

    def __init__(self, settings: HttpSettings, clock: Clock = time.monotonic) -> None:
        self._settings = settings
        self._patterns = [SeriesRule(match=pattern) for pattern in settings.series if pattern]
        self.clock = clock
        self.ready = False
        self.beaten = clock()
        self._lock = Lock()
        self._partitions: dict[PartitionKey, Partition] = {}
        self._series: dict[str, Series] = {}
        self._room = settings.max_series

    @property
    def loop_age(self) -> float:
        return self.clock() - self.beaten

    def partition(self, key: PartitionKey) -> Partition:
        if key not in self._partitions:
            with self._lock:
                self._partitions[key] = Partition(saved_at=self.clock())
        return self._partitions[key]

    def post(self, key: PartitionKey, answers: Iterable[Answer]) -> None:
        now = self.clock()
        with self._lock:
            for answer in answers:
                series = self._series.get(answer.series) or self._add(key, answer.series, now)
                series.owner, series.arrived, series.newest = key, now, answer
                path = answer.forecast.path
                if series.pending is None and series.wanted and self._room:
                    self._room -= 1
                    leads = self._leads(len(path))
                    series.places, series.pending = np.array(leads) - 1, deque(maxlen=leads[-1] + 1)
                if series.pending is not None:
                    series.pending.append((answer.origin, path[series.places]))

    def count(self, events: Iterable[SeriesEvent]) -> None:
        for noticed in events:
            if series := self._series.get(noticed.series):
                series.events[noticed.event.kind] += 1

    def adopt(self, key: PartitionKey, names: Iterable[str]) -> None:
        now = self.clock()
        with self._lock:
            for name in names:
                if name not in self._series:
                    self._add(key, name, now)

    def _add(self, key: PartitionKey, name: str, now: float) -> Series:
        wanted = any(rule.applies_to(name) for rule in self._patterns)
        series = self._series[name] = Series(key, now, wanted=wanted)
        return series

    def _leads(self, horizon: int) -> tuple[int, ...]:
        asked = self._settings.leads or (1, (horizon + 1) // 2, horizon)
        return tuple(sorted({min(lead, horizon) for lead in asked}))

    def drop(self, key: PartitionKey, names: Iterable[str] | None) -> None:
        """Remove some series of a partition or, without names, the partition with all its series."""
        with self._lock:
            if names is None:
                self._partitions.pop(key, None)
            for name in list(self._series if names is None else names):
                series = self._series.get(name)
                if series is not None and series.owner == key:
                    self._room += series.pending is not None
                    del self._series[name]

    def find(self, name: str) -> Series | None:
        return self._series.get(name)

    def partitions(self) -> dict[PartitionKey, Partition]:
        with self._lock:
            return dict(self._partitions)

    def series(self) -> dict[str, Series]:
        """Every series; those with gauges are copies, so that a forecast and its past belong together."""
        with self._lock:
            return {
                name: series if series.pending is None else replace(series, pending=series.pending.copy())
                for name, series in self._series.items()
            }
