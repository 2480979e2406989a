"""Outcomes of forecasts that the test has written."""

from zoneinfo import ZoneInfo

import numpy as np

from siftcast.step import DAY, HOUR, Step
from siftcast_stream.report.outcome import Outcome
from tests.models.backtesting.scripted import score

START = 20_454 * DAY  # 2026-01-01


def outcome(values, paths, *, name="meter", zone="UTC", **options):
    """An hourly series from `START`."""
    times = START + HOUR * np.arange(len(values))
    return Outcome(name, score(values, paths, **options), times, Step.parse("1h"), ZoneInfo(zone), {})


def seen_through_noise(values, deviations):
    """Paths that miss the true future by noise with one deviation for each lead."""
    future = np.column_stack([np.roll(values, -lead) for lead in range(1, len(deviations) + 1)])
    return future + np.random.default_rng(1).normal(size=future.shape) * deviations
