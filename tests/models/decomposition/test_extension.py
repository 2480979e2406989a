import numpy as np
import pytest

from siftcast.decomposition import Decomposer, DecompositionSettings
from siftcast.decomposition.extension import extend

TIME = np.arange(600)
TONES = 50 + np.sin(TIME / 2.1) + 2 * np.sin(TIME / 9)


def forecast(window, steps=16):
    signal = np.empty(len(window) + steps)
    extend(window, signal)
    assert np.array_equal(signal[: len(window)], window)
    return signal[len(window) :]


def test_tones_are_continued():
    np.testing.assert_allclose(forecast(TONES[:256]), TONES[256:272], atol=0.02)


def test_noise_is_continued_near_its_mean():
    window = 5 + np.random.default_rng(0).normal(size=4000)
    assert np.abs(forecast(window) - 5).max() < 0.5


@pytest.mark.parametrize(
    "window", [1.1 ** TIME[:256], TIME[:256] ** 3.0, (TIME[:256] > 252) * 1.0, TIME[:256] % 2.0]
)
def test_the_forecast_does_not_run_away(window):
    assert np.abs(forecast(window) - window[-1]).max() <= 5 * np.ptp(window)


def test_a_given_extension_replaces_the_forecast():
    extended = Decomposer(DecompositionSettings())(TONES[:256], TONES[256:300])
    whole = Decomposer(DecompositionSettings(ends="mirror"))(TONES[:300])
    np.testing.assert_allclose(extended, whole[:, :256], atol=1e-12)


@pytest.mark.parametrize(("ends", "extension"), [("forecast", np.array([1, np.nan])), ("mirror", TONES[:9])])
def test_an_extension_that_is_not_finite_or_not_wanted_is_ignored(ends, extension):
    decomposer = Decomposer(DecompositionSettings(ends=ends))
    assert np.array_equal(decomposer(TONES[:256], extension), decomposer(TONES[:256]))


def test_a_forecast_corrects_the_end_of_a_predictable_signal_best():
    def error(ends):
        decomposer = Decomposer(DecompositionSettings(method="emd", ends=ends))
        newest = [decomposer(TONES[end - 255 : end + 1])[0, -1] for end in TIME[300:400]]
        return np.abs(newest - np.sin(TIME[300:400] / 2.1)).mean()

    assert error("forecast") < 0.5 * min(map(error, ["mirror", "slope", "endpoint"]))
