"""From a few learned leads and the season's shape to a whole path."""

import numpy as np

from siftcast.arrays import Floats, Ints

_DENSE = 24
_SPARSE = 16
_SEASONS = 7


def learned_leads(horizon: int) -> Ints:
    """The leads that have outputs of their own: each of the first 24, then up to 16 more, ever wider apart.

    >>> learned_leads(48)[22:].tolist()
    [23, 24, 25, 26, 27, 29, 30, 31, 33, 34, 35, 37, 39, 40, 42, 44, 46, 48]
    """
    leads = np.arange(1, min(horizon, _DENSE) + 1)
    if horizon > _DENSE:
        leads = np.union1d(leads, np.geomspace(_DENSE, horizon, _SPARSE + 1).round().astype(np.int64))
    return leads


def seasonal_steps(values: Floats, period: int, unit: float) -> Floats:
    """The usual change, in units, at each of the next `period` steps; a single zero without a season.

    It is the mean over the last seasons, shrunk by the share of it that their disagreement explains (James
    and Stein), so that a weak season adds little noise to a path.
    """
    count = min(_SEASONS, (len(values) - 1) // period) if period > 1 else 0
    if count < 2:
        return np.zeros(1)
    steps = np.diff(values[-count * period - 1 :]).reshape(count, period) / unit
    paths = steps.cumsum(axis=1)
    usual = paths.sum(axis=0) / count
    noise = np.square(paths - usual).sum() / (count * (count - 1))
    signal = usual @ usual
    if not noise < signal < np.inf:
        return np.zeros(1)
    shrunk: Floats = steps.sum(axis=0) * ((1 - noise / signal) / count)
    return shrunk
