"""The learners that `learner.candidates` can name. Nothing is imported until one is chosen."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True, slots=True)
class Entry:
    """Where a learner's class is, below `siftcast.learners`."""

    module: str
    name: str

    @property
    def neural(self) -> bool:
        """Whether the class is a torch `Network`. Any other is a `Regressor`."""
        return self.module.startswith("neural.")

    def resolve(self) -> Any:
        return getattr(import_module(f"siftcast.learners.{self.module}"), self.name)


CATALOGUE = {
    "linear": Entry("linear", "LinearRegressor"),
    "river-linear": Entry("river_models", "RiverLinear"),
    "river-pa": Entry("river_models", "RiverPassiveAggressive"),
    "river-knn": Entry("river_models", "RiverNeighbours"),
    "tcn": Entry("neural.tcn", "Tcn"),
    "lstm": Entry("neural.lstm", "Lstm"),
    "gru": Entry("neural.gru", "Gru"),
    "rnn": Entry("neural.rnn", "Rnn"),
    "lstm-sa": Entry("neural.self_attention", "SelfAttentionLstm"),
    "lstm-ta": Entry("neural.temporal_attention", "TemporalAttentionLstm"),
    "tcn-lstm": Entry("neural.tcn_lstm", "TcnLstm"),
}
