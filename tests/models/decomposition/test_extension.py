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


def test_the_extended_window_is_decomposed_and_cut():
    extended = np.concatenate((TONES[:256], forecast(TONES[:256])))
    whole = Decomposer(DecompositionSettings(ends="mirror"))(extended)
    np.testing.assert_allclose(Decomposer(DecompositionSettings())(TONES[:256]), whole[:, :256], atol=1e-12)


def test_a_forecast_corrects_the_end_of_a_predictable_signal_best():
    def error(ends):
        decomposer = Decomposer(DecompositionSettings(method="emd", ends=ends))
        newest = [decomposer(TONES[end - 255 : end + 1])[0, -1] for end in TIME[300:400]]
        return np.abs(newest - np.sin(TIME[300:400] / 2.1)).mean()

    assert error("forecast") < 0.5 * min(map(error, ["mirror", "slope", "endpoint"]))
