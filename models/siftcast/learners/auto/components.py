"""A model for each component: the next step of every IMF and of the residue."""

import numpy as np

from siftcast.arrays import Floats, Singles
from siftcast.jit import kernel
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.ridge import Ridge, padded
from siftcast.learners.base import Frame
from siftcast.state import Saved

_KEPT_GAPS = 4
_OWN = at.CHANGE_COUNT - 3 + 2 * _KEPT_GAPS + 3
_ONE = np.ones(1, dtype=np.int64)
_DUE = np.ones(1, dtype=np.bool_)


class ComponentModels(Saved):
    """Regresses each component's next change on the shared inputs, the IMFs and a longer run of lags.

    A component's label is its newest value in the decomposition made when the target arrives, so labels
    sum to the reading and nothing is learned from samples that hindsight has settled.
    """

    saved = ("_ridge", "_row", "_edge", "_past", "_index", "_unit")

    def __init__(self, caution: Floats, components: int) -> None:
        self._shared = len(caution)
        self._ridge = Ridge(_ONE, _ONE, np.concatenate([caution, np.ones(_OWN)]), labels=components, pause=12)
        self._row = np.zeros((1, padded(self._shared + _OWN)), dtype=np.float32)
        self._edge = np.zeros(components)
        self._past = np.zeros((2, _KEPT_GAPS + 1))
        self._index, self._unit = -2, 0.0

    def learn(self, frame: Frame) -> None:
        if frame.index == self._index + 1:
            self._ridge.learn(_DUE, self._row, _labels(frame.rows[:, -1].copy(), self._edge, self._unit))

    def predict(self, frame: Frame, rows: Singles, summary: Floats, view: Floats, unit: float) -> Floats:
        """Return each component's next change in units, shaped (rate, component)."""
        self._index, self._unit, self._edge = frame.index, unit, frame.rows[:, -1].copy()
        return _predict(
            self._ridge.weights, self._row, self._past, rows, self._shared, summary, view, 1 / unit
        )

    def forget(self) -> None:
        self._ridge.forget()


@kernel
def _labels(edge: Floats, before: Floats, unit: float) -> Floats:
    labels = np.empty((1, len(edge)))
    for component in range(len(edge)):
        labels[0, component] = min(max((edge[component] - before[component]) / unit, -1e6), 1e6)
    return labels


@kernel
def _predict(
    weights: Singles, row: Singles, past: Floats, rows: Singles, shared: int,
    summary: Floats, view: Floats, scale: float,
) -> Floats:  # fmt: skip
    own = np.empty(_OWN)
    place = at.CHANGE_COUNT - 3
    for lag in range(place):
        own[lag] = summary[at.CHANGES + 3 + lag]
    for kept, baseline in enumerate((at.LAST_DAY, at.BY_DAY_TYPE)):
        for lag in range(_KEPT_GAPS, 0, -1):
            own[place] = past[kept, lag] = past[kept, lag - 1]
            place += 1
        past[kept, 0] = view[0, baseline, at.GAP_CHANGE]
    for baseline in (at.LAST_WEEK, at.BY_WEEKDAY, at.LIKE_DAYS):
        own[place] = view[0, baseline, at.GAP_CHANGE]
        place += 1
    for column in range(shared):
        row[0, column] = rows[0, column]
    for column in range(_OWN):
        scaled = own[column] * scale
        row[0, shared + column] = min(max(scaled, -1e5), 1e5) if abs(scaled) > 1e-9 else 0.0

    changes = np.zeros((2, weights.shape[2]))
    for rate in range(2):
        for component in range(weights.shape[2]):
            change = np.float32(0)
            for column in range(weights.shape[3]):
                change += row[0, column] * weights[0, rate, component, column]
            changes[rate, component] = change
    return changes
