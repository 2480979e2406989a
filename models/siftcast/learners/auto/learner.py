"""The default learner."""

import math
from collections.abc import Sequence

import numpy as np

from siftcast.arrays import Floats
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.combination import Combination
from siftcast.learners.auto.covariates import CovariateModels
from siftcast.learners.auto.experts import Experts
from siftcast.learners.auto.leads import Leads
from siftcast.learners.auto.members import Members
from siftcast.learners.auto.mixer import Mixer
from siftcast.learners.auto.shift import NewLevel
from siftcast.learners.base import Frame, Learner, Prediction, component_names
from siftcast.seasons import Seasons
from siftcast.settings import ModelSettings
from siftcast.state import Saved

_READY_AFTER = 200

# The columns after the experts': the mixer; the component models, which stand in for the fast regression
# at the next step; the mixer with covariates, slow and fast; the combination; then the members.
_MIXED, _SUMMED, _INFORMED, _COMBINED, _MEMBERS = (at.EXPERTS + place for place in (0, 1, 2, 4, 5))
_PRIOR = {
    _MIXED: 1.0,
    _INFORMED: 1.0,
    _INFORMED + 1: 1.0,
    _SUMMED: 1.0,
    at.SLOW_FIT: 0.1,
    at.ANALOGUE: 0.3,
    at.PERSISTENCE: 0.3,
    at.PLAIN + at.LAST_DAY: 0.1,
    at.PLAIN + at.LAST_CYCLE: 0.1,
    at.PLAIN + at.MEAN_CYCLE: 0.1,
}


class AutoLearner(Saved):
    """Regressions for each component and each lead, corrected by the mixer, combined with naive forecasts.

    `components` are the component models' own forecasts. Whatever the combination moves their sum by is
    left for the forecaster to publish as `adjustment`.
    """

    saved = ("_experts", "_covariates", "_members", "_combination", "_new_level", "_lessons", "_period")

    def __init__(self, settings: ModelSettings, members: Sequence[Learner] = ()) -> None:
        decomposition = settings.decomposition
        self._names = component_names(1 if decomposition.method == "none" else decomposition.modes + 1)
        seasons = Seasons(settings)
        leads = Leads(settings.horizon, seasons.base)
        spare = _MEMBERS - at.EXPERTS + len(members)
        self._experts = Experts(leads, seasons, len(self._names), spare)
        self._mixer = Mixer(settings.horizon)
        self._covariates = CovariateModels(leads)
        self._members = Members(members)
        prior = _PRIOR | {_MEMBERS + place: 1.0 for place in range(len(members))}
        first = self._experts.column
        columns, shares = first + np.array(list(prior)), np.array(list(prior.values()))
        self._combination = Combination(leads, columns, shares, first + _COMBINED)
        self._new_level = NewLevel()
        self._lessons, self._period = 0, seasons.period

    @property
    def ready(self) -> bool:
        return self._lessons >= _READY_AFTER

    @property
    def resets(self) -> int:
        return self._members.resets

    def learn(self, frame: Frame) -> None:
        self._members.learn(frame)
        if not math.isclose(frame.seasons.period, self._period, rel_tol=0.1):
            self._period = frame.seasons.period
            self._experts.forget()  # the baselines of the cycle now mean something else
            self._combination.forget()
        if frame.trusted:
            self._experts.learn(frame)
            self._covariates.learn(frame)
            self._combination.learn(self._experts.waiting)
            self._lessons += 1

    def predict(self, frame: Frame) -> Prediction:
        experts, value = self._experts, frame.values.item(-1)
        offered = self._members.predict(frame)
        unit = experts.predict(frame)
        if not unit:
            return Prediction(np.full(len(experts.rows), value), self._named(frame.rows[:, -1]))

        forecasts = experts.rows[:, experts.column :]
        spreads = self._mixer.predict(experts, frame.seasons, experts.column + _MIXED)
        informed = (
            self._covariates.predict(frame, experts, forecasts[:, _MIXED]) if frame.covariates else None
        )
        forecasts[:, _INFORMED:_COMBINED] = forecasts[:, _MIXED, None] if informed is None else informed
        changes = experts.next_changes[1]
        forecasts[:, _SUMMED] = forecasts[:, at.FAST_FIT]
        forecasts[0, _SUMMED] = math.fsum(changes.tolist())
        components = frame.rows[:, -1] + unit * changes

        for place, prediction in enumerate(offered):
            forecasts[:, _MEMBERS + place] = np.clip((prediction.path - value) / unit, -1e6, 1e6)
            share = self._combination.weights[0, len(_PRIOR) + place]
            components += share * (
                np.array([prediction.components[name] for name in self._names]) - components
            )
        path = self._combination.predict(experts.rows, value, unit)
        self._new_level.follow(path, value, experts.inputs.summary, ready=self.ready)
        experts.waiting.put(frame.index, value, unit, experts.rows)
        return Prediction(path, self._named(components), spreads)

    def adapt(self) -> None:
        self._experts.forget()
        self._covariates.forget()
        self._combination.forget()
        self._members.adapt()

    def _named(self, components: Floats) -> dict[str, float]:
        return dict(zip(self._names, components.tolist(), strict=True))
