"""What every decomposer promises, whatever its method, ends and stopping rule."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from siftcast.decomposition import Decomposer, DecompositionSettings

METHODS = ["ceemdan", "iceemdan", "eemd", "emd", "remd", "none"]
ENDS = ["forecast", "mirror", "slope", "endpoint"]
TIME = np.arange(256.0)
WAVE = np.sin(TIME / 3) + np.sin(TIME / 19)
AWKWARD = {
    "constant": np.full(256, 7.0),
    "zeros": np.zeros(256),
    "ramp": TIME,
    "square wave": TIME // 16 % 2,
    "zigzag": TIME % 2,
    "step": TIME // 128,
    "spike": 1.0 * (TIME == 100),
    "newest spike": 1e9 * (TIME == 255),
    "nights": np.maximum(np.sin(TIME / 15), 0),
    "zeros, then noise": (TIME > 240) * np.sin(TIME**2),
    "noise, then zeros": (TIME < 12) * np.sin(TIME**2),
    "integers": np.round(2 * WAVE),
    "tiny": 1e-9 * WAVE,
    "huge": 1e12 * WAVE,
    "ripple on 1e12": 1e12 + WAVE,
    "subnormal": 1e-320 * WAVE,
    "near overflow": 1e300 * WAVE,
}


def series(length, seed=0):
    random = np.random.default_rng(seed)
    return (
        np.sin(np.arange(length) / 7)
        + 0.3 * random.normal(size=length)
        + 0.1 * random.normal(size=length).cumsum()
    )


def assert_sums(rows, window):
    assert np.isfinite(rows).all()
    assert np.abs(rows.sum(axis=0) - window).max() <= 1e-9 * np.ptp(window)


@pytest.fixture(
    params=[{"method": method, "ends": ends} for method in METHODS for ends in ENDS]
    + [{"method": method, "sifts": 40, "tolerance": 0.005, "trials": 7} for method in METHODS],
    ids=lambda given: "-".join(map(str, given.values())),
)
def settings(request):
    return DecompositionSettings(**request.param)


def test_every_length_gives_the_same_components_which_sum_to_the_window(settings):
    decomposer = Decomposer(settings)
    assert decomposer.components == (1 if settings.method == "none" else 6)
    for length in [*range(1, 40), 255, 256, 257, 513]:
        window = series(length)
        rows = decomposer(window)
        assert rows.shape == (decomposer.components, length)
        assert_sums(rows, window)
        assert np.array_equal(window, series(length))
        assert not np.shares_memory(rows, window)


def test_awkward_windows_give_finite_components_of_a_sane_size(settings):
    decomposer = Decomposer(settings)
    for name, window in AWKWARD.items():
        rows = decomposer(window)
        assert_sums(rows, window)
        assert np.abs(rows[:-1]).max(initial=0) <= 20 * np.ptp(window), name


def test_a_constant_is_all_residue(settings):
    rows = Decomposer(settings)(AWKWARD["constant"])
    assert not rows[:-1].any()
    assert np.all(rows[-1] == 7)


def test_nothing_outside_the_window_is_read(settings):
    values = series(400)
    hidden = np.full(400, np.nan)
    hidden[50:301] = values[50:301]
    decomposer = Decomposer(settings)
    assert np.array_equal(decomposer(values[50:301]), decomposer(hidden[50:301]))


def test_a_new_decomposer_continues_exactly_as_one_that_never_stopped(settings):
    values, running = series(700), Decomposer(settings)
    for end in (3, 40, 700, 300):
        running(values[:end])
    assert np.array_equal(running(values[44:300]), Decomposer(settings)(values[44:300]))


def test_the_seed_decides_the_noise(settings):
    window = series(256)
    other = Decomposer(settings.model_copy(update={"seed": 1}))(window)
    assert np.array_equal(other, Decomposer(settings)(window)) == (settings.method in ("emd", "none"))


def test_units_do_not_matter(settings):
    decomposer, window = Decomposer(settings), series(256)
    for scale, offset in ((1e-9, 0), (1e12, 0), (3, 1000)):
        imfs = decomposer(scale * window + offset)[:-1] / scale
        np.testing.assert_allclose(imfs, decomposer(window)[:-1], atol=1e-4)


def test_the_newest_sample_of_each_imf_carries_information(settings):
    """It is about as large as the IMF is elsewhere, and it tells what the IMF will prove to have been."""
    decomposer, values = Decomposer(settings), series(4000)
    origins = range(256, 3900, 31)
    windows = np.array([decomposer(values[end - 256 : end]) for end in origins])
    hindsight = np.array([decomposer(values[end - 256 : end + 100])[:, 255] for end in origins])
    for component in range(decomposer.components):
        newest = windows[:, component, -1]
        assert newest.std() > 0.3 * windows[:, component, 128].std()
        assert np.corrcoef(newest, hindsight[:, component])[0, 1] > 0.05


@pytest.mark.parametrize("method", METHODS)
def test_memory_is_bounded(method):
    decomposer, values = Decomposer(DecompositionSettings(method=method)), series(600)
    decomposer(values[:256])
    tracemalloc.start()
    for end in range(1, 600):
        decomposer(values[max(0, end - 256) : end])
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 20_000


def test_threads_can_share_a_decomposer():
    decomposer = Decomposer(DecompositionSettings())
    windows = [series(100 + 7 * seed, seed) for seed in range(100)]
    with ThreadPoolExecutor(4) as pool:
        for rows, window in zip(list(pool.map(decomposer, windows)), windows, strict=True):
            assert np.array_equal(rows, decomposer(window))


@given(
    window=arrays(np.float64, st.integers(1, 120), elements=st.floats(-1e15, 1e15, width=64)),
    method=st.sampled_from(METHODS),
    ends=st.sampled_from(ENDS),
    trials=st.integers(1, 11),
    sifts=st.sampled_from([1, 8, 200]),
)
def test_any_finite_window_decomposes(window, method, ends, trials, sifts):
    rows = Decomposer(DecompositionSettings(method=method, ends=ends, trials=trials, sifts=sifts))(window)
    assert np.isfinite(rows).all()
    allowed = 1e-9 * np.ptp(window) + np.spacing(np.abs(window).max())
    assert np.abs(rows.sum(axis=0) - window).max() <= allowed


@pytest.mark.parametrize("ends", ["forecast", "mirror"])
@pytest.mark.parametrize("method", ["ceemdan", "eemd", "emd"])
def test_the_emd_signal_engine_keeps_the_contract(method, ends):
    settings = DecompositionSettings(
        engine="emd-signal", method=method, ends=ends, trials=2, modes=3, sifts=2
    )
    decomposer = Decomposer(settings)
    for window in [*(window[::4] for window in AWKWARD.values()), *map(series, range(1, 9))]:
        rows = decomposer(window)
        assert rows.shape == (4, len(window))
        assert_sums(rows, window)
    rows = decomposer(series(100))
    assert np.array_equal(rows, decomposer(series(100)))
    assert np.all(rows[:, -1] != 0)
