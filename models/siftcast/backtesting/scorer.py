"""Scores a stream of forecasts, keeping a whole path only until its readings have arrived."""

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from siftcast.arrays import Floats, Ints
from siftcast.backtesting.naive import Readings
from siftcast.backtesting.result import PERSISTENCE, SEASONAL_NAIVE, Backtest, Comparison, Span, Trace, Track
from siftcast.backtesting.significance import diebold_mariano
from siftcast.backtesting.tally import Tally
from siftcast.errors import InputError, SettingsError
from siftcast.forecast import Event, Forecast

_BLOCK = 512  # origins scored in one go
_LONGEST_WARMUP = 10_000  # until the warm-up is settled, no forecast can be let go
_Intervals: TypeAlias = Mapping[int, tuple[Floats, Floats]]


class Scorer:
    """Takes every model's answer to each reading of one series.

    Scoring starts at the first reading to which all models answer `ready`, but no later than halfway through
    the series or `_LONGEST_WARMUP`; or after `warmup` readings, if that is given. Then every origin counts.
    """

    def __init__(self, models: Sequence[str], horizon: int, warmup: int | None = None) -> None:
        if warmup is not None and not (isinstance(warmup, int | np.integer) and warmup >= 0):
            raise SettingsError(f"the warm-up is a number of readings, not {warmup}")
        self._models, self._horizon, self._warmup = tuple(models), horizon, warmup
        self._leads = np.unique([1, math.ceil(horizon / 4), horizon])
        self._slots, self._values = array("q"), array("d")
        self._first_ready: int | None = None
        self._waiting: list[Sequence[Forecast]] = []
        self._season = 0
        self._tallies = {name: Tally(horizon) for name in (*models, PERSISTENCE, SEASONAL_NAIVE)}
        self._kept: defaultdict[str, list[Floats]] = defaultdict(list)
        self._components: defaultdict[str, list[Floats]] = defaultdict(list)
        self._events: dict[str, list[tuple[int, Event]]] = {name: [] for name in models}

    @property
    def _start(self) -> int:
        """The position of the first scored origin, in a series that is long enough."""
        if self._warmup is not None:
            return self._warmup
        return _LONGEST_WARMUP if self._first_ready is None else min(self._first_ready, _LONGEST_WARMUP)

    def add(self, slot: int, forecasts: Sequence[Forecast]) -> None:
        """Take the answers to the reading in `slot`, one for each model. Slots must rise."""
        if self._first_ready is None and all(forecast.status == "ready" for forecast in forecasts):
            self._first_ready = len(self._slots)
        self._slots.append(slot)
        self._values.append(forecasts[0].observed)
        self._waiting.append(forecasts)
        start = self._start
        start_is_final = self._warmup is not None or len(self._slots) >= 2 * start
        while start_is_final and len(self._waiting) >= _BLOCK + self._horizon:
            self._settle(start)

    def finish(self, perfect_foresight: Sequence[str] = ()) -> Backtest:
        """Score what is still waiting, and return the result."""
        count, ready = len(self._slots), self._first_ready
        start = min(self._start, count // 2) if self._warmup is None else self._warmup
        if start >= count - 1:
            raise InputError(f"too few readings to score a forecast: {count}, with a warm-up of {start}")
        newest = dict(zip(self._models, self._waiting[-1], strict=True))
        while self._waiting:
            self._settle(start)
        if not len(self._tallies[PERSISTENCE].losses()["path"]):
            raise InputError("no forecast can be scored: no reading lies within the horizon of another")
        if not self._season:
            del self._tallies[SEASONAL_NAIVE]
        readings = Readings(np.array(self._slots) - self._slots[0], np.array(self._values))
        naive = [tally for name, tally in self._tallies.items() if name not in self._models]
        scale = readings.mean_change(max(self._season, 1))
        return Backtest(
            models=self._models,
            horizon=self._horizon,
            readings=count,
            missing=int(readings.slots[-1]) + 1 - count,
            warmup=start,
            ready=ready is not None and ready <= start,
            season=self._season,
            perfect_foresight=tuple(perfect_foresight),
            scores={name: tally.scores(naive, scale) for name, tally in self._tallies.items()},
            comparisons=self._compare(),
            trace=self._trace(readings, newest),
        )

    @np.errstate(over="ignore", invalid="ignore")  # a score that overflows becomes None
    def _settle(self, start: int) -> None:
        """Score the oldest block of waiting origins, keep a few of their leads, and let go of them."""
        first = len(self._slots) - len(self._waiting)
        block, self._waiting = self._waiting[:_BLOCK], self._waiting[_BLOCK:]
        readings = Readings(np.frombuffer(self._slots, np.int64), np.frombuffer(self._values))
        origins = readings.slots[first : first + len(block)]
        actual = readings.at(origins[:, None] + np.arange(1, self._horizon + 1))
        actual[: max(start - first, 0)] = np.nan

        periods = np.array([max(forecast.period for forecast in answers) for answers in block])
        self._season = next((int(period) for period in periods[::-1] if period > 1), self._season)
        self._count(PERSISTENCE, actual, readings.persistence(origins, self._horizon), {})
        self._count(SEASONAL_NAIVE, actual, readings.seasonal_naive(origins, self._horizon, periods), {})
        for name, forecasts in zip(self._models, zip(*block, strict=True), strict=True):
            bounds = {
                level: np.array([f.intervals[level] for f in forecasts]) for level in forecasts[0].intervals
            }
            intervals = {level: (both[:, 0], both[:, 1]) for level, both in bounds.items()}
            self._count(name, actual, np.array([f.path for f in forecasts]), intervals)
            self._components[name].append(np.array([[*f.decomposition.values()] for f in forecasts]))
            self._events[name] += [(at, event) for at, f in enumerate(forecasts, first) for event in f.events]

    def _count(self, name: str, actual: Floats, paths: Floats, intervals: _Intervals) -> None:
        self._tallies[name].add(actual, paths, intervals)
        curves = [paths, *(bound for pair in intervals.values() for bound in pair)]
        self._kept[name].append(np.array([curve[:, self._leads - 1] for curve in curves]))

    @np.errstate(invalid="ignore")
    def _compare(self) -> tuple[Comparison, ...]:
        losses = {name: tally.losses() for name, tally in self._tallies.items()}
        overlaps: dict[Span, int] = {"next": 1, "path": self._horizon}
        return tuple(
            Comparison(
                model, other, over, *diebold_mariano(losses[model][over] - losses[other][over], overlap)
            )
            for place, model in enumerate(self._models, 1)
            for other in list(losses)[place:]
            for over, overlap in overlaps.items()
        )

    def _trace(self, readings: Readings, newest: Mapping[str, Forecast]) -> Trace:
        tracks = {}
        for name in self._tallies:
            kept = np.concatenate(self._kept.pop(name), axis=1)  # (curves, origins, leads)
            levels = list(newest[name].intervals) if name in newest else []
            tracks[name] = {
                int(lead): _track(readings.slots, lead, kept[:, :, column], levels)
                for column, lead in enumerate(self._leads)
            }
        return Trace(
            slots=readings.slots,
            values=readings.values,
            tracks=tracks,
            components={
                name: dict(zip(newest[name].decomposition, np.concatenate(blocks).T, strict=True))
                for name, blocks in self._components.items()
            },
            events={name: tuple(events) for name, events in self._events.items()},
            newest=newest,
        )


def _track(slots: Ints, lead: int, curves: Floats, levels: Sequence[int]) -> Track:
    """Move each origin's forecast and bounds to the reading that they aimed at."""
    value, *bounds = (Readings(slots, curve).at(slots - lead) for curve in curves)
    return Track(value, dict(zip(levels, zip(bounds[::2], bounds[1::2], strict=True), strict=True)))
