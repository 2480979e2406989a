"""What the kernel computes, in plain NumPy and float64, with SciPy's splines."""

import numpy as np
from scipy.interpolate import CubicSpline


def extrema(signal):
    """Times of the turning points; a plateau turns at its middle."""
    steps = np.diff(signal)
    moving = np.flatnonzero(steps)
    turns = np.flatnonzero(np.diff(np.sign(steps[moving])))
    return (moving[turns] + 1 + moving[turns + 1]) // 2


def knots_before(signal, times, ends):
    """(time, value) for the envelope through the first extremum, and for the other, at or before time 0."""
    values = signal[times]
    outer, inner = (max, min) if values[0] > values[1] else (min, max)
    if ends == "slope":

        def extrapolated(first):
            if first + 2 >= len(times):
                return values[first]
            share = min(1, times[first] / (times[first + 2] - times[first]))
            return values[first] + share * (values[first] - values[first + 2])

        return (0, outer(extrapolated(0), signal[0])), (0, inner(extrapolated(1), signal[0]))
    if ends == "endpoint" or inner(signal[0], values[1]) == signal[0]:
        return (-times[0], values[0]), (0, signal[0])
    if 2 * times[0] - times[1] <= 0:
        return (2 * times[0] - times[2], values[2]), (2 * times[0] - times[1], values[1])
    return (-times[0], values[0]), (-times[1], values[1])


def mean_envelope(signal, times, ends):
    last = len(signal) - 1
    after = [(last - time, value) for time, value in knots_before(signal[::-1], last - times[::-1], ends)]
    knots = np.array(
        [*knots_before(signal, times, ends), *zip(times, signal[times], strict=True), *after[::-1]]
    )
    envelopes = [CubicSpline(*knots[side::2].T, bc_type="natural")(np.arange(last + 1)) for side in (0, 1)]
    return np.mean(envelopes, axis=0)


def first_imf(signal, ends, sifts, tolerance=0):
    if len(extrema(signal)) < 3:
        return np.zeros(len(signal))
    for _ in range(sifts):
        times = extrema(signal)
        if len(times) < 3:
            break
        mean = mean_envelope(signal, times, ends)
        settled = mean @ mean < tolerance * (signal @ signal)
        signal = signal - mean
        if settled:
            break
    return signal


def emd(signal, modes, ends, sifts, tolerance=0):
    imfs = []
    for _ in range(modes):
        imfs.append(first_imf(signal - sum(imfs), ends, sifts, tolerance))
    return np.array(imfs)


def imfs(signal, method, modes, trials, noise, sifts, ends, seed=0):
    """The methods as their papers state them, for at most 512 samples."""
    if method == "emd":
        return emd(signal, modes, ends, sifts)
    white = np.random.RandomState(np.random.MT19937(seed)).standard_normal((trials, 512))
    if method != "eemd":
        white = np.array([(-1) ** trial * white[trial // 2] for trial in range(trials)])
    newest = slice(-len(signal), None)
    if method in ("eemd", "remd"):
        copies = signal + noise * signal.std() * white[:, newest]
        return np.mean([emd(copy, modes, ends, sifts) for copy in copies], axis=0)

    stages = np.stack([emd(row, modes, "mirror", sifts) for row in white], axis=1)
    if method == "ceemdan":
        stages = np.concatenate([white[None], stages[:-1]])
        stages /= stages.std(axis=2, keepdims=True)
    else:
        stages[0] /= stages[0].std(axis=1, keepdims=True)
    found, residue = [], signal
    for stage in stages:
        copies = residue + noise * residue.std() * stage[:, newest]
        first = np.array([first_imf(copy, ends, sifts) for copy in copies])
        found.append(first.mean(axis=0) if method == "ceemdan" else residue - (copies - first).mean(axis=0))
        residue = residue - found[-1]
    return np.array(found)
