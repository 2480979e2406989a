"""Readings as they come in; at most one value for each step out, in time order."""

from siftcast_stream.grid.grid import Grid
from siftcast_stream.grid.jumps import JumpGate, Rewind

__all__ = ["Grid", "JumpGate", "Rewind"]
