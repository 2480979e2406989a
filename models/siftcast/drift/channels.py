"""The scale-free quantities that are watched for drift."""

import math

from siftcast.arrays import Floats, Singles
from siftcast.jit import kernel

SIZE, BIAS, FIRST_COMPONENT = range(3)
SMOOTH, MEAN, DEVIATION, DISTANCE, SCORE, TALLIES = range(6)
ERRORS = 16
BASELINE = 200


@kernel
def advance(
    count: int,
    surprise: float,
    steady: float,
    rows: Floats,
    period: int,
    settling: bool,
    limit: float,
    tallies: Floats,
    recent: Singles,
) -> float:
    """Move each channel on by one reading, and return the highest score."""
    highest = 0.0
    for channel in range(len(tallies)):
        tally = tallies[channel]
        if channel == SIZE:
            sample = min(abs(surprise), 5.0)
        elif channel == BIAS:
            sample = min(max(surprise if math.isnan(steady) else steady, -6.0), 6.0)
        elif channel < len(tallies) - 1:
            sample = abs(rows[channel - FIRST_COMPONENT, -1])
        else:
            sample = rows[-1, -1] - rows[-1, 0]
        tally[SMOOTH] += max(0.1, 1 / (count + 1)) * (sample - tally[SMOOTH])
        offset = tally[SMOOTH] - tally[MEAN]
        distance = min(max(offset / max(tally[DEVIATION], 1e-300), -50.0), 50.0)
        rate = max(1 / (count + 1), 0.001)
        tally[MEAN] += (0.02 if settling else rate) * offset
        tally[DEVIATION] += rate * (1.25 * abs(offset) - tally[DEVIATION])
        tally[DISTANCE] = recent[channel, count % recent.shape[1]] = distance
        tally[SCORE] = max(distance, 0.0 if channel == SIZE else -distance) / limit
        highest = max(highest, tally[SCORE])
    return highest


@kernel
def energy_shares(rows: Floats, shares: Floats) -> None:
    """Fill `shares` with each row's part of the rows' summed variance; NaN where there is none."""
    size, total = 1e-300, 0.0
    for row in range(len(rows)):
        for sample in range(rows.shape[1]):
            size += abs(rows[row, sample])
    unit = 1 / size  # squares of the values themselves could overflow
    for row in range(len(rows)):
        first, offset, squares = rows[row, 0], 0.0, 0.0
        for sample in range(rows.shape[1]):
            scaled = (rows[row, sample] - first) * unit
            offset += scaled
            squares += scaled * scaled
        shares[row] = max(squares - offset * offset / rows.shape[1], 0.0)
        total += shares[row]
    for row in range(len(rows)):
        shares[row] /= total
