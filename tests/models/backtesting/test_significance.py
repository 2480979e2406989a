"""The test of a difference must cry wolf about one time in twenty, however much the forecasts overlap."""

import numpy as np
import pytest

from siftcast.backtesting.significance import diebold_mariano


def share_significant(horizon, shift=0.0, count=2000, runs=1000):
    """Loss differences that overlap as those of paths do: each is a sum of `horizon` shocks."""
    random = np.random.default_rng(horizon)
    window = np.ones(horizon) / np.sqrt(horizon)
    draws = (np.convolve(random.normal(size=count + horizon - 1), window, "valid") for _ in range(runs))
    return np.mean([diebold_mariano(draw + shift, horizon)[1] < 0.05 for draw in draws])


@pytest.mark.parametrize("horizon", [1, 24, 192])
def test_equal_forecasters_differ_one_time_in_twenty(horizon):
    assert 0.03 < share_significant(horizon) < 0.075


def test_a_real_difference_is_found():
    assert share_significant(24, shift=0.5, runs=200) > 0.95


def test_the_sign_says_which_is_better_and_the_scale_does_not_matter():
    differences = np.random.default_rng(0).normal(-0.3, 1, 500)
    statistic, p_value = diebold_mariano(differences, 1)
    assert statistic < 0
    assert diebold_mariano(-1e200 * differences, 1) == pytest.approx((-statistic, p_value))


def test_identical_forecasts_do_not_differ():
    assert diebold_mariano(np.zeros(100), 1) == (0, 1)


def test_fewer_than_four_horizons_cannot_be_tested():
    assert diebold_mariano(np.arange(95.0), 24) == (None, None)
