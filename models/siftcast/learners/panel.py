"""The candidates of one series: each forecasts every component, and the chosen ones are heard."""

import numpy as np

from siftcast.arrays import Floats, Ints, Singles
from siftcast.learners.catalogue import CATALOGUE
from siftcast.learners.choice import Choice
from siftcast.learners.regressor import Layout, Lesson, Regressor
from siftcast.learners.replay import LIMIT, Replay
from siftcast.learners.settings import LearnerSettings
from siftcast.state import Saved, State


class Panel(Saved):
    saved = ("choice", "forecasts", "resets")

    def __init__(self, layout: Layout, settings: LearnerSettings) -> None:
        self._layout, self._settings = layout, settings
        # The networks share one regressor, and with it their batches and their backward pass.
        names = list(dict.fromkeys(settings.candidates))
        networks = [name for name in names if CATALOGUE[name].neural]
        self._teams = [[name] for name in names if name not in networks] + ([networks] if networks else [])
        self._names = [name for team in self._teams for name in team]
        self._regressors = [self._build(team) for team in self._teams]
        order = settings.candidates if settings.choice == "in-order" else settings.candidates[:1]
        chosen = [self._names.index(order[min(place, len(order) - 1)]) for place in range(layout.components)]
        self.choice = Choice(np.array(chosen), len(names), settings.component_weight)
        self.forecasts = np.zeros((len(names), layout.components))
        self.resets = 0

    @property
    def choices(self) -> list[str]:
        return [self._names[candidate] for candidate in self.choice.chosen]

    def widen(self, layout: Layout) -> None:
        """Go on with more tracks, keeping what was learned."""
        state, self._layout = self.state(), layout
        self._regressors = [self._build(team) for team in self._teams]
        self.load(state)

    def learn(self, replay: Replay, slots: Ints, outputs: Ints, *, hurried: bool) -> None:
        components = self._layout.components
        if len(self._names) > 1 and self._settings.choice == "best" and 0 in outputs:
            self.choice.observe(self.forecasts - replay.labels[slots[-1], :components], hurried=hurried)
        chosen = self.choice.chosen
        for team, regressor in zip(self._teams, self._regressors, strict=True):
            own = np.where((chosen >= 0) & (chosen < len(team)), chosen, -1)
            regressor.learn(Lesson(replay, slots, outputs, own, hurried))
            chosen = chosen - len(team)

    def predict(self, tracks: Singles) -> tuple[Floats, Floats]:
        """Return the components' next step, and the further leads as the chosen candidates' mean."""
        outputs = np.concatenate([self._ask(place, tracks) for place in range(len(self._teams))])
        chosen, components = self.choice.chosen, self._layout.components
        self.forecasts = outputs[:, :components].copy()
        return outputs[chosen, np.arange(components)], outputs[chosen, components:].mean(axis=0)

    def state(self) -> State:
        return {**super().state(), "regressors": [regressor.state() for regressor in self._regressors]}

    def load(self, state: State) -> None:
        super().load(state)
        for regressor, saved in zip(self._regressors, state["regressors"], strict=True):
            regressor.load(saved)

    def _ask(self, place: int, tracks: Singles) -> Floats:
        outputs = self._regressors[place].predict(tracks)
        if not np.isfinite(outputs).all():
            self._regressors[place] = self._build(self._teams[place])
            self.resets += 1
            return np.zeros_like(outputs)
        return outputs.clip(-LIMIT, LIMIT)

    def _build(self, team: list[str]) -> Regressor:
        kinds = [CATALOGUE[name].resolve() for name in team]
        if CATALOGUE[team[0]].neural:
            from siftcast.learners.neural.training import NeuralRegressor

            return NeuralRegressor(self._layout, self._settings, kinds)
        regressor: Regressor = kinds[0](self._layout, self._settings)
        return regressor
