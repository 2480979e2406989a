"""Stream simulated series through the default model's experts, and keep what the mixer would see."""

from dataclasses import dataclass

import numpy as np

from siftcast.history import History
from siftcast.learners.auto.evidence import CORRECTIONS, EVIDENCE
from siftcast.learners.auto.experts import Experts
from siftcast.learners.auto.layout import SLOW_FIT
from siftcast.learners.auto.leads import Leads
from siftcast.learners.base import Frame
from siftcast.seasons import Seasons
from siftcast.settings import ModelSettings
from training.simulate import simulate

_ORIGINS, _LEADS = 800, 4


@dataclass(frozen=True)
class Samples:
    evidence: np.ndarray
    corrections: np.ndarray
    misses: np.ndarray
    """The slow regression's error, in units of its mean error."""


def collect(seed: int) -> Samples:
    """Return samples from the simulated series with this seed."""
    series, random = simulate(seed), np.random.default_rng([seed, 1])
    horizon = int(random.choice([8, 24, 48, 192], p=[0.1, 0.6, 0.27, 0.03]))
    settings = ModelSettings(step=series.step if random.random() < 0.96 else None, horizon=horizon)
    origins = np.unique(random.integers(8, len(series.values) - horizon, _ORIGINS))
    # Half of the leads are drawn evenly, and half with most weight on the nearest.
    even = random.integers(1, horizon + 1, (len(origins), _LEADS // 2))
    near = (horizon + 1) ** random.random((len(origins), _LEADS // 2)) ** 1.5
    leads = np.hstack([even, near.astype(np.int64)])
    return describe(series.values, settings, dict(zip(origins.tolist(), leads, strict=True)))


def describe(values: np.ndarray, settings: ModelSettings, wanted: dict[int, np.ndarray]) -> Samples:
    """Return a sample for each lead that is `wanted` at each origin.

    The window is not decomposed, which would take most of the time: the IMFs reach the mixer only through
    the regressions' forecasts.
    """
    seasons = Seasons(settings)
    history = History(seasons.capacity)
    experts = Experts(Leads(settings.horizon, seasons.base), seasons, components=1)
    evidence, corrections, misses = [np.zeros((0, EVIDENCE))], [np.zeros((0, CORRECTIONS))], [np.zeros(0)]
    for index, value in enumerate(values.tolist()):
        history.append(value)
        seasons.observe(index, None, history)
        past = history.values
        frame = Frame(index, past, history.observed, past[None, -1:], seasons, {}, {})
        experts.learn(frame)
        unit = experts.predict(frame)
        if not unit:
            continue
        experts.waiting.put(index, value, unit, experts.rows)
        if (leads := wanted.get(index)) is not None:
            evidence.append(np.zeros((len(leads), EVIDENCE), dtype=np.float32))
            moves, sizes = experts.describe(seasons, leads, evidence[-1])
            corrections.append(moves[leads - 1])
            fitted = value + unit * experts.rows[leads - 1, experts.column + SLOW_FIT].astype(np.float64)
            misses.append(np.clip((values[index + leads] - fitted) / sizes[leads - 1], -1e3, 1e3))
    return Samples(*(np.concatenate(part, dtype=np.float16) for part in (evidence, corrections, misses)))
