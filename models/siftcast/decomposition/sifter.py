"""The Python face of the sifting kernel, which scales its input and owns its scratch memory."""

import threading
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from siftcast.arrays import Floats, Singles
from siftcast.decomposition.sifting import LONGEST, WORK_ROWS, row_room, sift
from siftcast.jit import kernel

_LARGEST_KEPT = 20_000  # floats in a row: enough for any window, and 7 MB in all
_LINE = 64


class _Scratch(threading.local):
    """One for each thread, shared by all series, so that it stays in the CPU's cache."""

    room = 0
    memory: tuple[Singles, NDArray[np.uint8]]

    def reserve(self, room: int) -> tuple[Singles, NDArray[np.uint8]]:
        if room <= self.room:
            return self.memory
        work = np.zeros(WORK_ROWS * room + _LINE, np.float32)
        memory = work[-work.ctypes.data % _LINE // work.itemsize :], np.zeros(room, np.uint8)
        if room <= _LARGEST_KEPT:
            self.room, self.memory = room, memory
        return memory


_SCRATCH = _Scratch()


@dataclass(frozen=True, slots=True)
class Sifter:
    """How an ensemble is sifted. The fields are the arguments of `sifting.sift`."""

    level: float
    trials: int
    paired: bool
    rule: int
    sifts: int
    tolerance: float

    def __call__(self, residue: Floats, modes: Floats, noise: Singles) -> float:
        """Move IMFs from `residue` into the zeros `modes`, and return the deviation that scaled the noise."""
        if len(residue) < 5:  # too short for three extrema
            return 0.0
        room = row_room(len(residue))
        work, marks = _SCRATCH.reserve(room)
        deviation = _standardise(residue, work)
        if deviation:
            sift(
                residue,
                modes,
                deviation,
                noise,
                self.level,
                self.trials,
                self.paired,
                self.rule,
                self.sifts,
                self.tolerance,
                room,
                work,
                marks,
            )
        return deviation


@kernel
def _standardise(values: Floats, signal: Singles) -> float:
    """Write `values` with mean 0 and deviation 1, and return their deviation, or 0 if they are constant."""
    length = len(values)
    origin = 0.5 * values[0]
    reach = 0.0
    for i in range(length):
        reach += abs(0.5 * values[i] - origin) * (1 / LONGEST)  # small factors, lest the sum overflow
    if not 1e-305 < reach < np.inf:
        return 0.0
    shrink = (1 / LONGEST) / reach
    mean = power = 0.0
    for i in range(length):
        scaled = (0.5 * values[i] - origin) * shrink
        mean += scaled
        power += scaled * scaled
    mean /= length
    deviation = np.sqrt(power / length - mean * mean)
    for i in range(length):
        signal[i] = ((0.5 * values[i] - origin) * shrink - mean) / deviation
    return float(2 * deviation / shrink)
