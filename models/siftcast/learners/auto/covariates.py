"""What covariates add: regressions of the mixer's error on them."""

import math

import numpy as np

from siftcast.arrays import Singles
from siftcast.learners.auto import drivers
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.experts import Experts
from siftcast.learners.auto.leads import Leads, Waiting
from siftcast.learners.auto.ridge import Ridge, padded
from siftcast.learners.base import Frame
from siftcast.state import Saved, State

_MOST, _MOST_BENT = 32, 3
_NOTHING = np.empty(0)
# What a covariate explains is partly in the series' own gaps already; these let the regression take it out.
_CONTROLS = np.array([at.PERSISTENCE, at.PLAIN + at.BY_DAY_TYPE])
_CAUTION = 6.0


class CovariateModels(Saved):
    """Sits on top of the forecast without covariates, so that losing them all costs only what they gave.

    Its inputs are laid out by the covariates seen so far: a new one restarts this part's learning.
    """

    saved = ("_ridge", "_waiting", "_rulers")

    def __init__(self, leads: Leads) -> None:
        self._leads = leads
        self._curves: dict[str, int] = {}

    def _lay_out(self, curves: dict[str, int]) -> None:
        self._curves = curves
        self._rulers = np.zeros((len(curves), 2))
        own = sum(drivers.PAST_INPUTS + count * drivers.INPUTS_PER_CURVE for count in curves.values())
        inputs = len(_CONTROLS) + own
        self._width = padded(inputs)
        self._ridge = Ridge(self._leads.anchors, self._leads.strides, np.full(inputs, _CAUTION), pause=2)
        self._waiting = Waiting(self._leads, self._width + 1)

    def learn(self, frame: Frame) -> None:
        if self._curves:
            waiting = self._waiting
            waiting.take(frame.index, float(frame.values[-1]))
            self._ridge.learn(waiting.due, waiting.rows, waiting.changes - waiting.rows[:, -1:])

    def predict(self, frame: Frame, experts: Experts, base: Singles) -> Singles | None:
        """Return the slow and the fast corrected forecast, shaped (lead, 2), if any covariate is at hand."""
        known = dict(list(frame.covariates.items())[:_MOST])
        if not any(
            name in frame.ahead or (len(past) and math.isfinite(past[-1])) for name, past in known.items()
        ):
            return None
        self._admit(list(known), frame)
        horizon, period = len(base), frame.seasons.period
        rows = np.zeros((horizon, self._width + 3), dtype=np.float32)
        rows[:, : len(_CONTROLS)] = experts.rows[:, experts.column + _CONTROLS] - base[:, None]
        unrest = experts.inputs.extras[:, at.UNREST]
        unrest = np.minimum(unrest / experts.inputs.unit, 1e3)
        column = len(_CONTROLS)
        for ruler, (name, curves) in zip(self._rulers, self._curves.items(), strict=True):
            course = drivers.standardise(
                known.get(name, _NOTHING), frame.ahead.get(name, _NOTHING), horizon, period, ruler
            )
            drivers.describe(course, period, curves, unrest, rows, column)
            column += drivers.PAST_INPUTS + curves * drivers.INPUTS_PER_CURVE
        rows[:, self._width] = base
        self._waiting.put(frame.index, float(frame.values[-1]), experts.inputs.unit, rows)
        self._ridge.predict(self._leads.places, rows, self._width + 1)
        return rows[:, -2:] + base[:, None]

    def _admit(self, names: list[str], frame: Frame) -> None:
        curves = dict.fromkeys(names, 0) | self._curves
        for name in names:
            if name in frame.ahead and not curves[name]:
                bent = sum(count > 1 for count in curves.values())
                curves[name] = drivers.CURVES if bent < _MOST_BENT else 1
        if curves != self._curves:
            self._lay_out(curves)

    def forget(self) -> None:
        if self._curves:
            self._ridge.forget()

    def state(self) -> State:
        return {
            "curves": [list(item) for item in self._curves.items()],
            **(super().state() if self._curves else {}),
        }

    def load(self, state: State) -> None:
        self._curves = {}
        if state["curves"]:
            self._lay_out(dict(state["curves"]))
            super().load(state)
