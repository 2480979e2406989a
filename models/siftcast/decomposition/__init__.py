"""Empirical mode decomposition and its noise-assisted variants, fast enough to run at every reading."""

from siftcast.decomposition.decomposer import Decomposer
from siftcast.decomposition.settings import DecompositionSettings
from siftcast.decomposition.whole import decompose

__all__ = ["Decomposer", "DecompositionSettings", "decompose"]
