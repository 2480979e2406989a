"""Prediction intervals for every lead, learned and calibrated from the errors as they arrive."""

from statistics import NormalDist

import numpy as np

from siftcast.arrays import Floats
from siftcast.intervals import kernels
from siftcast.learners.base import Prediction
from siftcast.seasons import Seasons
from siftcast.state import Saved, State

_MOST_BINS = 96
_AFTER_DRIFT = 50
_NO_HINTS = np.empty((0, 2))


def anchor_leads(horizon: int) -> list[int]:
    """The leads that have a model of their own. Those between them blend their two neighbours'.

    A horizon is often a whole season, whose errors are unlike its neighbours', so it serves no other lead.

    >>> anchor_leads(24), anchor_leads(7)
    ([1, 2, 4, 8, 16, 23, 24], [1, 2, 4, 6, 7])
    """
    return sorted({*(2**power for power in range(horizon.bit_length())), max(horizon - 1, 1), horizon})


class Intervals(Saved):
    """An interval is the forecast plus or minus a spread times a factor.

    The spread is the error to be expected above or below this forecast, from a regression on the time of
    day, recent errors, the forecast's own shape and the learner's hint. The factor of each level moves with
    every hit and miss, so coverage holds whether or not that regression is right (Gibbs and Candes 2021,
    adaptive conformal inference). For every reading, `observe` is called and then `around`.
    """

    saved = (
        "_levels",
        "_period",
        "_tallies",
        "_profile",
        "_weights",
        "_gains",
        "_factors",
        "_pending",
        "_features",
        "_series",
        "bands",
    )

    def __init__(self, horizon: int, levels: tuple[int, ...], bounds: tuple[float, float]) -> None:
        leads = anchor_leads(horizon)
        count = len(leads)
        self._leads = np.array(leads)
        self._levels, self._bounds = list(levels), bounds
        self._tails = np.array([(100 - level) / 200 for level in levels])
        self._period = 0
        self._tallies = np.zeros((count, kernels.TALLIES))
        self._profile = np.ones((count, 1), dtype=np.float32)
        self._weights = np.tile(kernels.PRIOR, (count, 1, 1))
        self._gains = np.tile(np.eye(kernels.FEATURES) * kernels.PRIOR_VARIANCE, (count, 1, 1))
        normal = [NormalDist().inv_cdf(1 - tail) / NormalDist().pdf(0) / 2 for tail in self._tails]
        self._factors = np.tile(np.array(normal, dtype=np.float64), (count, 2, 1))
        self._pending = np.full((sum(leads), kernels.PENDING), -1.0)
        self._features = np.zeros((sum(leads), kernels.FEATURES), dtype=np.float32)
        self._series = np.zeros(kernels.SERIES)
        self.bands = np.zeros((len(levels), 2, horizon))
        """The newest intervals: for each level, the lower and the upper bound along the path."""

    @property
    def deviation(self) -> float:
        """The standard deviation to be expected of the newest forecast's error at the next step."""
        return float(self._series[kernels.DEVIATION])

    def observe(self, index: int, value: float) -> float:
        """Learn from the forecasts that aimed at slot `index`.

        Return the next-step error over the mean error that is usual at this time of day, or else NaN.
        """
        kernels.observe(
            index,
            value,
            self._leads,
            self._tails,
            self._pending,
            self._features,
            self._tallies,
            self._profile,
            self._weights,
            self._gains,
            self._factors,
        )
        return self._tallies.item(0, kernels.SURPRISE)

    def around(self, prediction: Prediction, index: int, values: Floats, seasons: Seasons) -> Floats:
        """Return new `bands` for the forecast from slot `index`, the newest of `values`."""
        if seasons.period != self._period:
            self._period = seasons.period
            stride = max(-(-self._period // _MOST_BINS), 1)
            self._profile = np.ones((len(self._leads), max(self._period // stride, 1)), dtype=np.float32)
        kernels.surround(
            index,
            prediction.path,
            _NO_HINTS if prediction.spreads is None else prediction.spreads,
            values,
            self._period,
            seasons.phase,
            self._leads,
            self._pending,
            self._features,
            self._tallies,
            self._profile,
            self._weights,
            self._factors,
            self._series,
            *self._bounds,
            self.bands,
        )
        return self.bands.copy()

    def adapt(self) -> None:
        """Let the usual error follow the new errors quickly, because the series has drifted."""
        memory = self._tallies[:, kernels.MEMORY]
        np.minimum(memory, _AFTER_DRIFT, out=memory)

    def load(self, state: State) -> None:
        levels, factors, bands = self._levels, self._factors, self.bands
        super().load(state)
        if self._levels != levels:  # the spreads stay, and the new levels calibrate themselves
            bands[:] = np.nan
            self._levels, self._factors, self.bands = levels, factors, bands
