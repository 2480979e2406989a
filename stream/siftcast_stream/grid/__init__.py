"""Readings as they come in; at most one value for each step out, in time order."""

from siftcast_stream.grid.grid import Grid
from siftcast_stream.grid.jumps import JumpGate, Rewind
from siftcast_stream.grid.pace import faster_than_step

__all__ = ["Grid", "JumpGate", "Rewind", "faster_than_step"]
