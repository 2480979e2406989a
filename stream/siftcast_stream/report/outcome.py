"""A series' backtest, with what it takes to place it in time."""

from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from siftcast.arrays import Ints
from siftcast.backtesting.result import Backtest, Comparison, Span
from siftcast.step import Step


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    """How one series did."""

    series: str
    backtest: Backtest
    times: Ints
    """The instant of each reading."""
    step: Step | None
    """None where the file has no times, so that `times` are made up."""
    zone: ZoneInfo
    rejected: Mapping[str, int]
    """By reason: the readings that the engine refused."""

    @property
    def best(self) -> str:
        """The model with the lowest error over the whole path."""
        return min(self.backtest.models, key=lambda name: self.error(name, "path"))

    def error(self, name: str, over: Span) -> float:
        """Return a forecaster's MAE, or infinity where it has none."""
        scores = self.backtest.scores[name]
        mae = (scores.path if over == "path" else scores.leads[1]).mae
        return float("inf") if mae is None else mae

    def against_naive(self, model: str, over: Span) -> Comparison:
        """Return the test of a model against the better of the naive forecasts."""
        tests = [
            test
            for test in self.backtest.comparisons
            if (test.model, test.over) == (model, over) and test.against not in self.backtest.models
        ]
        return min(tests, key=lambda test: self.error(test.against, over))
