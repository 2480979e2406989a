"""One series' forecaster: window, decompose, learn, sum, intervals, drift."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np

from siftcast import resuming
from siftcast.arrays import Floats
from siftcast.decomposition import Decomposer
from siftcast.drift.channels import energy_shares
from siftcast.drift.monitor import DriftMonitor
from siftcast.drift.outliers import OutlierGuard, Verdict
from siftcast.drift.stuck import StuckWatch
from siftcast.failsafe import Failsafe
from siftcast.forecast import Event, Forecast, Quality
from siftcast.intervals import Intervals
from siftcast.learners.base import Frame, Prediction, component_names
from siftcast.quality import Scoreboard
from siftcast.record import Arrival, Record, limited
from siftcast.seasons import Seasons
from siftcast.settings import ModelSettings
from siftcast.state import State, Stateful
from siftcast.step import Step
from siftcast.validation import validate


class Forecaster:
    """Forecasts one series from each of its readings, and learns as they arrive.

    `step` is the time between readings, `horizon` the number of steps to forecast, and `model` a named
    model. The other settings are those of the `model` section, with a dict for a group of them.

    >>> forecaster = Forecaster(step="1h", horizon=3, lower=0)
    >>> for _ in range(5):
    ...     forecast = forecaster.update(7)
    >>> forecast.path.tolist(), forecast.status
    ([7.0, 7.0, 7.0], 'warming')
    """

    def __init__(
        self,
        step: str | timedelta | Step | None = None,
        horizon: int = 24,
        model: str = "auto",
        **settings: Any,
    ) -> None:
        self._start(validate(ModelSettings, {"name": model, "step": step, "horizon": horizon, **settings}))

    @classmethod
    def from_settings(cls, settings: ModelSettings) -> Self:
        forecaster = cls.__new__(cls)
        forecaster._start(settings)
        return forecaster

    def _start(self, settings: ModelSettings) -> None:
        self._settings = settings
        self._decompose = Decomposer(settings.decomposition)
        self._names = component_names(self._decompose.components)
        self._seasons = Seasons(settings)
        self._record = Record(settings, self._seasons.capacity)
        self._learner = Failsafe(settings)
        self._intervals = Intervals(settings.horizon, settings.levels, settings.bounds)
        self._scoreboard = Scoreboard(settings.levels)
        self._guard = OutlierGuard(settings.drift)
        self._stuck = StuckWatch(settings)
        self._drift = DriftMonitor(settings, len(self._names))

    @property
    def settings(self) -> ModelSettings:
        return self._settings

    def update(
        self,
        value: float,
        time: datetime | None = None,
        covariates: Mapping[str, float | None] | None = None,
        ahead: Mapping[str, Iterable[float | None]] | None = None,
    ) -> Forecast:
        """Take the next reading and forecast from it.

        With a `step`, readings that are missing show in `time`; a time without a zone is in the setting
        `timezone`. `covariates` are values at this reading, and `ahead` values known for steps 1, 2 and on.

        Raises `InputError`, and changes nothing, if the value is not finite or the time does not advance.
        """
        arrival = self._record.check(value, time, covariates, ahead)
        with np.errstate(all="ignore"):  # what is not finite is caught, and counted, in the result
            return self._advance(arrival)

    def _advance(self, arrival: Arrival) -> Forecast:
        expected = self._learner.expectation(arrival.gap)
        verdict, alarms = self._judge(arrival, expected)
        window = self._slide(arrival, verdict)
        rows = self._decompose(window)
        frame = self._frame(rows, verdict)
        self._learner.learn(frame)
        prediction = self._learner.predict(frame)
        drift = self._review(frame, expected)
        bands = self._intervals.around(prediction, frame.index, frame.values, frame.seasons)
        return self._answer(arrival, rows, prediction, bands, (*alarms, drift))

    def _judge(self, arrival: Arrival, expected: float) -> tuple[Verdict, tuple[Event | None, ...]]:
        """Hold a reading against what was said of it, before any model sees it."""
        value, past = limited(arrival.value), self._record.history.values
        verdict = self._guard.screen(value, expected, self._intervals.deviation, past, arrival.gap)
        if verdict.restart:
            self._start(self._settings)
        elif len(past) and not arrival.gap:
            self._scoreboard.score(value, expected, past, self._seasons.period, self._intervals.bands)
        return verdict, (verdict.event, self._stuck.observe(value, past, ready=self._learner.ready))

    def _slide(self, arrival: Arrival, verdict: Verdict) -> Floats:
        record = self._record
        if verdict.reinstate:
            record.reinstate()
        record.append(arrival, verdict.value, self._seasons.period, stand_in=not verdict.trusted)
        self._seasons.observe(record.index, record.time, record.history)
        return record.window

    def _frame(self, rows: Floats, verdict: Verdict) -> Frame:
        record, history, known = self._record, self._record.history, self._record.covariates
        values, observed = history.values, history.observed
        return Frame(
            record.index, values, observed, rows, self._seasons, known.past, known.ahead, verdict.trusted
        )

    def _review(self, frame: Frame, expected: float) -> Event | None:
        """Let the intervals and the drift detectors learn from the newest errors."""
        if not frame.trusted:
            return None
        if self._stuck.frozen:
            self._drift.cool_down()
            if not self._stuck.resting:  # these errors are none of the series', and would close its intervals
                return None
        surprise = self._intervals.observe(frame.index, frame.values.item(-1))
        if not self._learner.ready or self._stuck.repeating:
            return None
        event = self._drift.observe(frame, expected, surprise)
        if event:
            self._learner.adapt()
            self._intervals.adapt()
        return event

    def _answer(
        self,
        arrival: Arrival,
        rows: Floats,
        prediction: Prediction,
        bands: Floats,
        events: tuple[Event | None, ...],
    ) -> Forecast:
        ready = self._learner.ready
        return Forecast(
            origin=arrival.origin,
            observed=arrival.value,
            status="ready" if ready else "warming",
            path=prediction.path,
            components=prediction.components,
            intervals={level: (bands[at, 0], bands[at, 1]) for at, level in enumerate(self._settings.levels)},
            decomposition=dict(zip(self._names, rows[:, -1].tolist(), strict=True)),
            period=self._seasons.period,
            quality=self._quality(rows),
            events=tuple([event for event in events if event and (ready or event.kind == "reset")]),
        )

    def _quality(self, rows: Floats) -> Quality:
        (mae, rmse, mape, skill), coverage = self._scoreboard.figures()
        shares = np.empty(len(rows))
        energy_shares(rows, shares)
        energy: dict[str, float | None] = dict(zip(self._names, shares.tolist(), strict=True))
        if not math.isfinite(shares[-1]):
            energy = dict.fromkeys(self._names)
        return Quality(mae, rmse, mape, skill, coverage, *self._drift.scores(), energy, self._learner.resets)

    def state(self) -> State:
        """Return a copy of all that has been learned, as a tree of JSON values and NumPy arrays."""
        return resuming.pack(self._settings, self._sections())

    @classmethod
    def resume(cls, settings: ModelSettings | Mapping[str, Any], state: State) -> tuple[Self, str | None]:
        """Continue from `state`, exactly as the forecaster that gave it would have.

        If `settings` ask for other models than the saved ones, they are trained on the saved history, and
        the text says why. Raises `SnapshotError` if the state is damaged or comes from a newer release.
        """
        if not isinstance(settings, ModelSettings):
            settings = validate(ModelSettings, settings)
        forecaster = cls.from_settings(settings)
        reason = resuming.unpack(state, settings, forecaster._sections())
        if reason is None:
            return forecaster, None
        forecaster = cls.from_settings(settings)
        arrivals = resuming.stored_readings(state, settings, forecaster._seasons.capacity)
        with np.errstate(all="ignore"):
            for arrival in arrivals:
                forecaster._advance(arrival)
        outcome = f"retrained on {len(arrivals):,} stored readings" if arrivals else "started afresh"
        return forecaster, f"{outcome}, because {reason}"

    def _sections(self) -> dict[str, Stateful]:
        return {
            "record": self._record,
            "seasons": self._seasons,
            "learner": self._learner,
            "intervals": self._intervals,
            "quality": self._scoreboard,
            "outliers": self._guard,
            "stuck": self._stuck,
            "drift": self._drift,
        }
