import numpy as np

from siftcast.decomposition import Decomposer, DecompositionSettings, noise
from siftcast.decomposition.noise import Noise, white


def test_growing_windows_of_many_series_share_one_table(monkeypatch):
    built, build = [], Noise._build
    monkeypatch.setattr(Noise, "_build", lambda self, length: built.append(length) or build(self, length))
    values = np.sin(np.arange(256.0))
    for _series in range(3):
        decomposer = Decomposer(DecompositionSettings(seed=8_675_309))
        for length in range(1, 257, 5):
            decomposer(values[:length])
    assert built == [512]


def test_the_cache_is_bounded_and_drops_the_least_recently_used(monkeypatch):
    monkeypatch.setattr(noise, "_tables", {})
    monkeypatch.setattr(noise, "CACHE_BYTES", 10_000)

    def table(seed, length=512):
        return Noise(white, seed, 1, 1, 1, 0.0).table(length)

    favourite, forgotten = table(0), table(1)
    for seed in range(2, 20):
        table(seed)
        table(seed, length=5000)  # larger than the whole cache
        assert table(0) is favourite
        assert sum(kept.nbytes for kept in noise._tables.values()) <= 10_000
    assert table(1) is not forgotten
    assert np.array_equal(table(1), forgotten)


def test_the_noise_of_a_seed_never_changes():
    """Saved models were trained on components made with it."""
    table = Noise(white, 0, 1, 1, 1, 0.0).table(512)
    np.testing.assert_allclose(table[0, 0, :3], [-1.83130774, -0.17735435, 0.0382792], rtol=1e-6)
