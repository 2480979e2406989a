"""A direct ridge regression on recent and seasonal lags."""

from collections.abc import Sequence

import numpy as np

from siftcast.learners.base import Frame, Learner, Prediction, component_names
from siftcast.settings import ModelSettings
from siftcast.state import Saved


class AutoLearner(Saved):
    saved = ("_gram", "_cross", "_weights", "_seen")
    resets = 0

    def __init__(self, settings: ModelSettings, members: Sequence[Learner] = ()) -> None:
        self._horizon = settings.horizon
        self._gram = np.zeros((self._horizon, 10, 10))
        self._cross = np.zeros((self._horizon, 10))
        self._weights = np.zeros((self._horizon, 10))
        self._seen = 0

    @property
    def ready(self) -> bool:
        return self._seen >= 256

    def _inputs(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        leads = np.arange(1, self._horizon + 1)
        period = frame.seasons.period or 8
        week = frame.seasons.long_period or 2 * period
        at = [origins - lag for lag in (1, 2, 3, 6, period, period + 1, week, week + 1)]
        at += [origins + leads - season * -(-leads // season) for season in (period, week)]
        return np.asarray((frame.values[np.maximum(at, 0)] - frame.values[np.maximum(origins, 0)]).T)

    def learn(self, frame: Frame) -> None:
        self._seen += 1
        origins = len(frame.values) - 1 - np.arange(1, self._horizon + 1)
        inputs = self._inputs(frame, origins)
        labels = frame.values[-1] - frame.values[np.maximum(origins, 0)]
        self._gram = 0.999 * self._gram + inputs[:, :, None] * inputs[:, None, :]
        self._cross = 0.999 * self._cross + inputs * labels[:, None]
        if self._seen % 16 == 0:
            ridge = np.trace(self._gram, axis1=1, axis2=2)[:, None, None] * 1e-2 / self._seen + 1e-300
            self._weights = np.linalg.solve(self._gram + ridge * np.eye(10), self._cross[..., None])[..., 0]

    def predict(self, frame: Frame) -> Prediction:
        inputs = self._inputs(frame, np.full(self._horizon, len(frame.values) - 1))
        path = frame.values[-1] + (inputs * self._weights).sum(axis=1)
        return Prediction(
            path, dict(zip(component_names(len(frame.rows)), frame.rows[:, -1].tolist(), strict=True))
        )

    def adapt(self) -> None:
        self._gram *= 0.5
        self._cross *= 0.5
