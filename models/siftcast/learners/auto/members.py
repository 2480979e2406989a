"""Other learners that take part in the default model's combination."""

import math
from collections.abc import Sequence

import numpy as np

from siftcast.learners.base import Frame, Learner, Prediction, component_names
from siftcast.state import State


class Members:
    """A member that gives a value that is not finite starts afresh, and persistence answers for it."""

    def __init__(self, learners: Sequence[Learner]) -> None:
        self._learners = list(learners)
        self._fresh = [learner.state() for learner in learners]
        self._resets = 0

    @property
    def resets(self) -> int:
        return self._resets + sum(learner.resets for learner in self._learners)

    def learn(self, frame: Frame) -> None:
        for learner in self._learners:
            learner.learn(frame)

    def predict(self, frame: Frame) -> list[Prediction]:
        return [self._ask(place, frame) for place in range(len(self._learners))]

    def _ask(self, place: int, frame: Frame) -> Prediction:
        learner = self._learners[place]
        prediction = learner.predict(frame)
        if np.isfinite(prediction.path).all() and math.isfinite(sum(prediction.components.values())):
            return prediction
        self._resets += 1 + learner.resets
        learner.load(self._fresh[place])
        newest = dict(zip(component_names(len(frame.rows)), frame.rows[:, -1].tolist(), strict=True))
        return Prediction(np.full(len(prediction.path), frame.values[-1]), newest)

    def adapt(self) -> None:
        for learner in self._learners:
            learner.adapt()

    def state(self) -> State:
        return {"learners": [learner.state() for learner in self._learners], "resets": self._resets}

    def load(self, state: State) -> None:
        for learner, saved in zip(self._learners, state["learners"], strict=True):
            learner.load(saved)
        self._resets = state["resets"]
