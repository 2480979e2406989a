"""From a window to its components: extend it, find the IMFs, cut, and take the residue."""

from typing import Protocol

import numpy as np

from siftcast.arrays import Floats
from siftcast.decomposition.extension import extend
from siftcast.decomposition.methods import CompiledEngine
from siftcast.decomposition.settings import DecompositionSettings
from siftcast.jit import kernel

EXTENSION = 16
"""Steps of the built-in forecast. Three times as many lower the error at the newest sample by only 2%."""


class Engine(Protocol):
    def __call__(self, signal: Floats, modes: Floats) -> None:
        """Write the IMFs of `signal` (length,), which may be overwritten, into the zeros `modes`."""


class Decomposer:
    """Decomposes windows. The result depends on the settings and the window alone, so there is no state."""

    def __init__(self, settings: DecompositionSettings) -> None:
        self.components = 1 if settings.method == "none" else settings.modes + 1
        self._extends = settings.ends == "forecast"
        self._engine = _build_engine(settings)

    def __call__(self, window: Floats) -> Floats:
        """Return (components, len(window)): the IMFs, fastest first, then the residue. They sum to `window`.

        `window` is finite and not empty.
        """
        window = np.ascontiguousarray(window, np.float64)
        if self._engine is None:
            return window[None].copy()
        if not window.flags.writeable:
            window = window.copy()  # numba would compile each kernel again for a read-only array
        if not self._extends:
            signal = window.copy()
        else:
            signal = np.empty(len(window) + EXTENSION)
            extend(window, signal)
        modes = np.zeros((self.components - 1, len(signal)))
        self._engine(signal, modes)
        rows = np.empty((self.components, len(window)))
        _cut(window, modes, rows)
        return rows


def _build_engine(settings: DecompositionSettings) -> Engine | None:
    if settings.method == "none":
        return None
    if settings.engine == "numba":
        return CompiledEngine(settings)
    from siftcast.decomposition.reference import ReferenceEngine  # EMD-signal imports SciPy, which is slow

    return ReferenceEngine(settings)


@kernel
def _cut(window: Floats, modes: Floats, rows: Floats) -> None:
    """Copy the modes as far as the window goes. The residue is what they leave, so that the sum is exact."""
    last = len(modes)
    for i in range(len(window)):
        rows[last, i] = 0.0
    for mode in range(last):
        for i in range(len(window)):
            rows[mode, i] = modes[mode, i]
            rows[last, i] += modes[mode, i]
    for i in range(len(window)):
        rows[last, i] = window[i] - rows[last, i]
