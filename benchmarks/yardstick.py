"""The unit of every speed figure: one CEEMDAN by EMD-signal, timed in the same run."""

import os
import platform
import statistics
import time
from collections.abc import Callable

import numpy as np

from siftcast.arrays import Floats

SAMPLES, TRIALS, MODES, SIFTS, NOISE = 512, 32, 6, 8, 0.2


def load_curve(length: int = SAMPLES, seed: int = 0) -> Floats:
    """A simulated half-hourly load: a day, its harmonic, a week, a wandering level and noise."""
    random = np.random.default_rng(seed)
    turns = 2 * np.pi * np.arange(length)
    seasons = np.sin(turns / 48) + 0.4 * np.sin(turns / 24 + 1) + 0.5 * np.sin(turns / 336)
    return 10 + seasons + 0.02 * random.normal(size=length).cumsum() + 0.1 * random.normal(size=length)


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def yardstick_seconds(repeats: int = 3) -> float:
    """The median time of `CEEMDAN(trials=32, epsilon=0.2, parallel=False, FIXE=8)`, 6 modes, 512 samples."""
    from PyEMD import CEEMDAN

    values = load_curve()
    ceemdan = CEEMDAN(trials=TRIALS, epsilon=NOISE, parallel=False, FIXE=SIFTS)
    ceemdan.noise_seed(0)
    return median_seconds(lambda: ceemdan.ceemdan(values, max_imf=MODES), repeats)


def machine() -> str:
    """One line on the hardware and the versions that a figure was measured with."""
    import numba
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    vectors = "AVX-512" if features.get("avx512f") else "AVX2" if features.get("avx2") else "no AVX2"
    return (
        f"{platform.machine()} {binding.get_host_cpu_name()} ({vectors}), {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, numba {numba.__version__}"
    )
