"""Telling one wild reading from the start of a lasting shift."""

import math
from dataclasses import dataclass

from siftcast.arrays import Floats
from siftcast.drift.settings import DriftSettings
from siftcast.forecast import Event
from siftcast.state import Saved

_FIRST_JUDGED = 30
_PEAK_MARGIN = 1.5
_PEAK_DECAY = 0.999
_MOVE_RATE = 0.01
_MAGNITUDE = 1e6
_MAGNITUDE_HOLD = 8


@dataclass(slots=True)
class Verdict:
    """What the models get to see of a reading."""

    value: float
    trusted: bool = True
    """False when `value` stands in for the reading."""
    reinstate: bool = False
    """The reading before was held back, and this one bears it out."""
    restart: bool = False
    """The series has moved to a magnitude at which nothing learned applies."""
    event: Event | None = None


class OutlierGuard(Saved):
    """Holds back a reading that misses its forecast by far more than this series' errors ever do.

    A second reading that is as far off on the same side makes both a shift, and they pass. So a series
    with jumps loses one reading to each jump that is much larger than those of its last thousand readings.
    """

    saved = ("_count", "_peak", "_move", "_held", "_foreign")

    def __init__(self, settings: DriftSettings) -> None:
        self._threshold, self._min_deviation = settings.outlier_threshold, settings.min_deviation
        self._count = 0
        self._peak = 0.0  # the largest error, fading
        self._move = 0.0  # the mean change between readings
        self._held = 0.0  # the error of the newest reading, if it was held back
        self._foreign = 0  # readings in a row of another magnitude

    def screen(self, value: float, expected: float, deviation: float, past: Floats, gap: int) -> Verdict:
        """Judge a reading that follows `past`, against its forecast and that forecast's `deviation`."""
        held, foreign, self._held, self._foreign = self._held, self._foreign, 0.0, 0
        if not self._threshold or not len(past):
            return Verdict(value)
        error = value - expected
        limit = max(self._threshold * deviation, _PEAK_MARGIN * self._peak, self._move, 1e-9 * abs(expected))
        young = self._count < _FIRST_JUDGED
        if (young or foreign or abs(error) > limit) and _is_foreign(value, past):
            self._foreign = foreign + 1
            if self._foreign > _MAGNITUDE_HOLD:
                detail = (
                    f"the readings have moved from about {expected:.3g} to {value:.3g}: learning restarts"
                )
                return Verdict(value, restart=True, event=Event("reset", detail, observed=value))
            event = None if foreign else self._anomaly(value, expected, deviation)
            return Verdict(expected, trusted=False, event=event)
        if gap:
            limit += float(past.max() - past.min())
        confirms = held != 0 and error * math.copysign(1, held) > min(abs(held) / 2, limit)
        if abs(error) > limit and not confirms and not young and not held:
            self._held = error
            # Wild readings that keep coming are the series' way, and are let in before long.
            self._peak = limit if self._move else abs(error) / 4
            return Verdict(expected, trusted=False, event=self._anomaly(value, expected, deviation))
        self._count += 1
        self._peak *= _PEAK_DECAY
        if not gap:
            self._peak = max(self._peak, abs(error))
            self._move += _MOVE_RATE * (abs(value - past.item(-1)) - self._move)
        return Verdict(value, reinstate=confirms)

    def _anomaly(self, value: float, expected: float, deviation: float) -> Event | None:
        if abs(value - expected) < self._min_deviation:
            return None
        score = abs(value - expected) / deviation if deviation else math.inf
        return Event(
            "anomaly",
            f"read {value:.6g} where {expected:.6g} was expected",
            score=score if math.isfinite(score) else None,
            observed=value,
            expected=expected,
        )


def _is_foreign(value: float, past: Floats) -> bool:
    """Whether a reading is a million times above or below all before it, as error codes such as 3.4e38 are."""
    sizes = abs(past)
    least, most = float(sizes.min()), float(sizes.max())
    return abs(value) / _MAGNITUDE > most > 0 or 0 < abs(value) < least / _MAGNITUDE
