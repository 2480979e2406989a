"""What a backtest finds. A figure that cannot be computed is None."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

from siftcast.arrays import Floats, Ints
from siftcast.forecast import Event, Forecast

PERSISTENCE = "persistence"
SEASONAL_NAIVE = "seasonal-naive"

Span: TypeAlias = Literal["next", "path"]
"""The next step, or all leads together."""


@dataclass(frozen=True, slots=True)
class Score:
    """How a set of forecasts did against the readings that they aimed at."""

    count: int
    mae: float | None
    rmse: float | None
    mape: float | None
    """A ratio, over the readings that are not zero."""
    zeros: int
    """How many of `count` aimed at a zero, and so are not in `mape`."""
    wape: float | None
    """Summed absolute errors over summed absolute readings: a relative error that zeros do not upset."""
    r2: float | None
    mase: float | None
    """MAE over the series' mean absolute change in one season, or in one step if it has no season."""
    skill: float | None
    """1 - MAE / (MAE of the better of persistence and seasonal naive)."""
    coverage: Mapping[int, float | None]
    """By level in percent: the share of readings inside that interval. Empty for a naive forecast."""


@dataclass(frozen=True, slots=True)
class Scores:
    """One forecaster's scores."""

    path: Score
    """All leads together."""
    leads: Mapping[int, Score] = field(repr=False)
    """By steps ahead, from 1 to the horizon."""


@dataclass(frozen=True, slots=True)
class Comparison:
    """A Diebold-Mariano test of two forecasters' absolute errors."""

    model: str
    against: str
    over: Span
    statistic: float | None
    """Below zero where `model` has the lower error."""
    p_value: float | None
    """Two-sided. None where the series is too short for its horizon."""

    @property
    def significant(self) -> bool:
        """Whether the difference is significant at the 5% level."""
        return self.p_value is not None and self.p_value < 0.05


@dataclass(frozen=True, slots=True, eq=False)
class Track:
    """The forecasts at one lead, in line with the readings that they aimed at; NaN where none did."""

    value: Floats
    intervals: Mapping[int, tuple[Floats, Floats]]


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """The course of a backtest, warm-up included. Every array has one entry for each reading."""

    slots: Ints
    """Steps since the first reading."""
    values: Floats
    tracks: Mapping[str, Mapping[int, Track]]
    """By forecaster and lead. Only a few leads are kept, the first and the last among them."""
    components: Mapping[str, Mapping[str, Floats]]
    """By model and component: its newest value, as it stood when that reading arrived."""
    events: Mapping[str, tuple[tuple[int, Event], ...]]
    """By model: each event, after the position of its reading."""
    newest: Mapping[str, Forecast]
    """By model: the answer to the last reading."""


@dataclass(frozen=True, slots=True, eq=False)
class Backtest:
    """The scores of one series. Every forecaster is scored from the same origins on the same readings."""

    models: tuple[str, ...]
    horizon: int
    readings: int
    missing: int
    """Slots without a reading. They are neither an origin nor a target."""
    warmup: int
    """How many readings came before the first scored origin."""
    ready: bool
    """Whether every model had left `warming` by then."""
    season: int
    """The newest season of the seasonal naive forecast in steps, or 0 if there is none."""
    perfect_foresight: tuple[str, ...]
    """Covariates whose recorded future values stood in for their forecasts."""
    scores: Mapping[str, Scores]
    """By name: the models, `persistence` and, if a season was found, `seasonal-naive`."""
    comparisons: tuple[Comparison, ...] = field(repr=False)
    """Each model against each later one and each naive forecast."""
    trace: Trace = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return all but the trace as JSON values."""
        return {
            "models": list(self.models),
            "horizon": self.horizon,
            "readings": self.readings,
            "missing": self.missing,
            "warmup": self.warmup,
            "ready": self.ready,
            "season": self.season,
            "perfect_foresight": list(self.perfect_foresight),
            "scores": {
                name: {
                    "path": _flat(scores.path),
                    "leads": [{"lead": lead, **_flat(score)} for lead, score in scores.leads.items()],
                }
                for name, scores in self.scores.items()
            },
            "comparisons": [{**asdict(test), "significant": test.significant} for test in self.comparisons],
        }


def _flat(score: Score) -> dict[str, Any]:
    figures = asdict(score)
    coverage = figures.pop("coverage")
    return figures | {f"coverage{level}": share for level, share in coverage.items()}
