"""Forecasters to compare with. Each maps a series, NaN where a reading is missing, to paths by origin."""

import numpy as np
from numba import njit
from river import time_series


def persistence(values: np.ndarray, horizon: int, day: int) -> np.ndarray:
    return np.repeat(_carried(values)[:, None], horizon, axis=1)


def seasonal_naive(values: np.ndarray, horizon: int, day: int) -> np.ndarray:
    leads = np.arange(1, horizon + 1)
    sources = np.arange(len(values))[:, None] + leads - day * -(-leads // day)
    return _carried(values)[np.maximum(sources, 0)]


def seasonal_ar(values: np.ndarray, horizon: int, day: int) -> np.ndarray:
    """For each lead, recursive least squares on 23 recent lags and the lags around 1, 2 and 7 days."""
    known, origins = _carried(values), np.arange(len(values))[:, None]
    seasonal = np.array([days * day + near for days in (1, 2, 7) for near in (-1, 0, 1)])
    unit = np.abs(np.diff(known[:500])).mean() or 1.0  # from long before the first scored origin
    paths = np.empty((len(values), horizon))
    for lead in range(1, horizon + 1):
        lags = np.concatenate([np.arange(1, 24), seasonal, np.maximum(seasonal - lead, 0)])
        inputs = (known[np.maximum(origins - lags, 0)] - known[:, None]) / unit
        labels = (np.r_[values[lead:], np.full(lead, np.nan)] - values) / unit
        paths[:, lead - 1] = known + unit * _least_squares(np.c_[inputs, np.ones(len(values))], labels, lead)
    return paths


def holt_winters(values: np.ndarray, horizon: int, day: int) -> np.ndarray:
    """river's additive Holt-Winters, with one setting for all series."""
    model = time_series.HoltWinters(alpha=0.5, beta=1e-4, gamma=0.2, seasonality=day)
    paths = persistence(values, horizon, day)
    for origin, value in enumerate(_carried(values).tolist()):
        model.learn_one(value)
        if origin > 2 * day:
            paths[origin] = model.forecast(horizon)
    return paths


def _carried(values: np.ndarray) -> np.ndarray:
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


@njit(fastmath={"reassoc", "contract"})
def _least_squares(inputs: np.ndarray, labels: np.ndarray, lead: int) -> np.ndarray:
    width, keep = inputs.shape[1], 0.9995
    spread, weights, fitted = np.eye(width), np.zeros(width), np.zeros(len(labels))
    for origin in range(len(labels)):
        if origin >= lead and not np.isnan(labels[origin - lead]):
            row = inputs[origin - lead]
            pull = spread @ row
            gain = 1 / (keep + row @ pull)
            weights += pull * gain * (labels[origin - lead] - row @ weights)
            for i in range(width):
                for j in range(width):
                    spread[i, j] = (spread[i, j] - pull[i] * pull[j] * gain) / keep
        fitted[origin] = inputs[origin] @ weights
    return fitted
