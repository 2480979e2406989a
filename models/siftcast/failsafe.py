"""Making whatever a learner gives fit to publish: finite, within bounds, and the sum of its components."""

import math

import numpy as np

from siftcast.arrays import Floats
from siftcast.jit import kernel
from siftcast.learners import build_learner
from siftcast.learners.base import Frame, Prediction, component_names
from siftcast.record import LARGEST
from siftcast.settings import ModelSettings
from siftcast.state import Saved

_ROUNDING = 1e-12


class Failsafe(Saved):
    """A learner that is built anew when it gives a value that is not finite. Persistence answers for it."""

    saved = ("_learner", "_resets", "_path")

    def __init__(self, settings: ModelSettings) -> None:
        self._settings = settings
        self._lower, self._upper = settings.bounds
        self._learner = build_learner(settings)
        self._resets = 0
        self._path = np.zeros(settings.horizon)

    @property
    def ready(self) -> bool:
        return self._learner.ready

    @property
    def resets(self) -> int:
        return self._resets + self._learner.resets

    def expectation(self, gap: int) -> float:
        """What the newest forecast says of the reading that comes after `gap` empty slots."""
        return self._path.item(min(gap, len(self._path) - 1))

    def learn(self, frame: Frame) -> None:
        self._learner.learn(frame)

    def predict(self, frame: Frame) -> Prediction:
        prediction = self._learner.predict(frame)
        path, components = np.array(prediction.path, dtype=np.float64), dict(prediction.components)
        total, spreads = sum(components.values()), prediction.spreads
        if not (_bound(path, self._lower, self._upper) and math.isfinite(total)):
            self._reset()
            spreads = None
            path = np.full(len(path), min(max(frame.values[-1], self._lower), self._upper))
            newest = frame.rows[:, -1].tolist()
            components, total = dict(zip(component_names(len(newest)), newest, strict=True)), sum(newest)
        self._path[:] = path
        value = path.item(0)
        if abs(value - total) > _ROUNDING * abs(value):
            components["adjustment"] = components.get("adjustment", 0.0) + (value - total)
        return Prediction(path, components, spreads)

    def adapt(self) -> None:
        self._learner.adapt()

    def _reset(self) -> None:
        self._resets = self.resets + 1
        self._learner = build_learner(self._settings)


@kernel
def _bound(path: Floats, lower: float, upper: float) -> bool:
    """Clip `path` in place, and say whether it was finite."""
    for lead in range(len(path)):
        if not math.isfinite(path[lead]):
            return False
        path[lead] = min(max(path[lead], lower, -LARGEST), upper, LARGEST)
    return True
