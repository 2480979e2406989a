"""What every input becomes: a reading, or the reason why it is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Reading:
    """One value of one series, before it is put on a grid."""

    series: str
    time: int
    """Microseconds since 1970 in UTC."""
    value: float
    covariates: Mapping[str, float] | None = None
    ahead: Mapping[str, Sequence[float]] | None = None
    """Covariates known for steps 1, 2 and on; NaN where one of those steps is unknown."""
    history: bool = False
    """Learned from, but not answered."""


@dataclass(frozen=True, slots=True)
class Rejection:
    """Input that reaches no model."""

    reason: str
    """A short code from a fixed set, fit for a metric label."""
    detail: str
    series: str | None = None
    line: int | None = None
    """Where in its file the input stood."""
