"""The learner of the published models: a model for each component, and their forecasts summed."""

import numpy as np

from siftcast.arrays import Floats, Singles
from siftcast.decomposition.grouping import Regrouping
from siftcast.errors import SettingsError
from siftcast.learners.base import Frame, Prediction, component_names
from siftcast.learners.leads import learned_leads, seasonal_steps
from siftcast.learners.panel import Panel
from siftcast.learners.regressor import Layout
from siftcast.learners.replay import Replay
from siftcast.learners.tracks import Tracks, typical_step
from siftcast.settings import ModelSettings
from siftcast.state import Saved, State

_READY_AFTER = 100
_HURRY_FOR = 64


class ComponentwiseLearner(Saved):
    """Learns on the edge of the window, where forecasts are made.

    The inputs are the components as they stood at an origin. The label of a component is its newest value in
    the decomposition made when the next reading arrives, so the labels sum to that reading.
    """

    saved = ("tracks", "regrouping", "replay", "panel", "edge", "lessons", "hurry")

    def __init__(self, settings: ModelSettings, *, groups: int | None) -> None:
        learner = self._settings = settings.learner
        if not learner.candidates:
            raise SettingsError(f"the model {settings.name!r} needs at least one of learner.candidates")
        self.tracks = Tracks(settings)
        rows = self.tracks.components
        self._names = component_names(rows)
        if groups and groups < rows:
            self._names = tuple(f"group{number}" for number in range(1, groups + 1))
        self.regrouping = Regrouping(rows, len(self._names))
        self._steps = np.arange(1, settings.horizon + 1)
        # A label must arrive while its origin is still kept, and in time to be trained on.
        self._leads = learned_leads(min(settings.horizon, learner.replay // 2))
        self.replay = Replay(learner.replay, learner.lookback, len(self._names), self._leads)
        self.replay.widen(self._layout.tracks)
        self.panel = Panel(self._layout, learner)
        self.edge = np.zeros(rows)
        self.lessons = 0
        self.hurry = 0

    @property
    def ready(self) -> bool:
        return self.lessons >= _READY_AFTER

    @property
    def resets(self) -> int:
        return self.panel.resets

    @property
    def choices(self) -> dict[str, str]:
        """The candidate that forecasts each component now."""
        return dict(zip(self._names, self.panel.choices, strict=True))

    @np.errstate(all="ignore")
    def learn(self, frame: Frame) -> None:
        if not frame.trusted:
            return
        changes = self.regrouping.merge(frame.rows[:, -1] - self.edge)
        slots, outputs = self.replay.label(frame.index, frame.values[-1], changes)
        if len(slots):
            self.panel.learn(self.replay, slots, outputs, hurried=self.hurry > 0)
        self.lessons += 1
        self.hurry = max(0, self.hurry - 1)

    @np.errstate(all="ignore")
    def predict(self, frame: Frame) -> Prediction:
        if self.tracks.admit(frame):
            self.replay.widen(self._layout.tracks)
            self.panel.widen(self._layout)
        components = self.regrouping(frame.rows)[:, -1].copy()
        self.edge = frame.rows[:, -1].copy()
        level, unit = float(frame.values[-1]), typical_step(frame.values, frame.observed)
        path = np.full(len(self._steps), level)
        if 0 < unit < np.inf:
            season = seasonal_steps(frame.values, frame.seasons.period, unit)
            tracks = self.tracks(frame, self.regrouping, unit, season)
            expected = np.resize(season, len(self._steps)).cumsum()
            expected[0] = 0.0  # the next step is the component models' alone, as in the papers
            self.replay.add(frame.index, tracks, level, unit, expected[self._leads - 1])
            changes, departures = self._forecast(tracks)
            path += unit * (expected + departures)
            components += unit * changes
        return Prediction(path, dict(zip(self._names, components.tolist(), strict=True)))

    def adapt(self) -> None:
        self.hurry = _HURRY_FOR

    def load(self, state: State) -> None:
        self.tracks.load(state["tracks"])
        self.panel = Panel(self._layout, self._settings)
        super().load(state)

    @property
    def _layout(self) -> Layout:
        return Layout(self.tracks.wiring(len(self._names)), len(self._leads))

    def _forecast(self, tracks: Singles) -> tuple[Floats, Floats]:
        """In units: each component's next change, and the series' departure from the season at every step."""
        changes, further = self.panel.predict(tracks)
        departures = np.append(changes.sum(), further) * np.sqrt(self._leads)
        return changes, np.interp(self._steps, self._leads, departures)
