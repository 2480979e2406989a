"""A sheet's times before their zone is settled."""

from dataclasses import dataclass

import numpy as np

from siftcast.arrays import Floats, Ints
from siftcast_stream.inputs.stamps import NONE


@dataclass(frozen=True, slots=True, eq=False)
class Walls:
    wall: Ints
    """What the clock showed, as if in UTC; NONE for a bad time."""
    offset: Ints
    """NONE where the zone has to tell."""


def whole(numbers: Floats) -> Ints:
    """Round to integers, with NONE for NaN and for what no time can hold."""
    return np.where(np.abs(numbers) < 1e18, np.rint(numbers), NONE).astype(np.int64)
