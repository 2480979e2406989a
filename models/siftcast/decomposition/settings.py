"""How a window is decomposed."""

from typing import Literal

from pydantic import Field

from siftcast.section import Section


class DecompositionSettings(Section):
    method: Literal["ceemdan", "iceemdan", "eemd", "emd", "remd", "none"] = "ceemdan"
    """The decomposer."""
    engine: Literal["numba", "emd-signal"] = "numba"
    """The compiled kernel, or the much slower reference library."""
    window: int = Field(256, ge=16, le=16384)
    """Readings in the sliding window."""
    modes: int = Field(5, ge=1, le=16)
    """IMFs; the residue is one more component."""
    trials: int = Field(16, ge=1, le=1024)
    """Noise trials."""
    noise: float = Field(0.2, ge=0, le=10)
    """Deviation of the added noise, as a share of the signal's."""
    sifts: int = Field(8, ge=1, le=1000)
    """Sifts for each mode."""
    ends: Literal["forecast", "mirror", "slope", "endpoint"] = "forecast"
    """The end correction."""
    seed: int = Field(0, ge=0)
    """Seed of the noise."""
