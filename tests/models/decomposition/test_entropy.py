import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from siftcast.decomposition.entropy import sample_entropy
from siftcast.errors import InputError, SettingsError

NOISE = np.random.default_rng(0).normal(size=3000)


def by_definition(values, length, tolerance):
    runs = np.lib.stride_tricks.sliding_window_view(values, length + 1)
    shorter, longer = (
        np.sum(pdist(each, "chebyshev") <= tolerance * values.std()) for each in (runs[:, :-1], runs)
    )
    return -math.log(longer / shorter)


@pytest.mark.parametrize("length", [1, 2, 3])
@pytest.mark.parametrize("tolerance", [0.2, 0.5])
@pytest.mark.parametrize("values", [NOISE[:401], NOISE[:256].cumsum(), np.round(NOISE[:150])])
def test_it_equals_the_definition(values, length, tolerance):
    assert sample_entropy(values, length, tolerance) == pytest.approx(
        by_definition(values, length, tolerance)
    )


def test_white_noise_has_its_theoretical_entropy_and_a_tone_far_less():
    assert sample_entropy(NOISE) == pytest.approx(-math.log(math.erf(0.1)), abs=0.05)
    assert sample_entropy(np.sin(np.arange(500) / 8)) < 0.4


@pytest.mark.parametrize("scale", [1e-300, 1e-9, 1e12, 1e300])
def test_units_do_not_matter(scale):
    assert sample_entropy(scale * NOISE[:200]) == pytest.approx(sample_entropy(NOISE[:200]))


def test_it_is_finite_where_the_definition_is_not():
    assert [sample_entropy(values) for values in ([], [1], [1, 5, 2], [7] * 50, [0] * 50)] == [0] * 5
    assert sample_entropy(NOISE[:12], tolerance=1e-6) == pytest.approx(math.log(45))


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="finite"):
        sample_entropy([1, np.nan, 2, 3])
    with pytest.raises(SettingsError, match="length"):
        sample_entropy(NOISE, length=0)
