"""Whether one forecaster's lower error is more than chance."""

import numpy as np

from siftcast.arrays import Floats


def diebold_mariano(differences: Floats, horizon: int) -> tuple[float | None, float | None]:
    """Test whether successive origins' loss differences have mean zero; return the statistic and its p-value.

    Forecasts from neighbouring origins share their targets, and bad spells outlast any horizon, so the
    differences are far from independent. Their long-run variance is taken as the mean of the periodogram at
    its m lowest frequencies, which cannot be negative and makes the statistic Student's t with 2m degrees of
    freedom. Only cycles of four horizons or longer are used: overlap hardly damps those.
    """
    from scipy.special import stdtr

    count = len(differences)
    frequencies = min(round(count ** (1 / 3)), count // (4 * horizon))
    if frequencies < 1 or not np.isfinite(differences).all():
        return None, None
    if not differences.any():
        return 0.0, 1.0
    scaled = differences / np.abs(differences).max()
    variance = np.mean(np.abs(np.fft.rfft(scaled)[1 : frequencies + 1]) ** 2) / count
    # A difference that never varies is certain, and the floor keeps its statistic finite.
    statistic = float(scaled.mean() / np.sqrt(max(variance / count, 1e-24)))
    return statistic, float(2 * stdtr(2 * frequencies, -abs(statistic)))
