"""The default model: seasonal regressions and naive forecasts, combined by their recent error."""

from siftcast.learners.auto.learner import AutoLearner

__all__ = ["AutoLearner"]
