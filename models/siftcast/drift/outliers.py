"""Telling one wild reading from the start of a lasting shift."""

import math
from dataclasses import dataclass

import numpy as np

from siftcast.arrays import Floats
from siftcast.drift.settings import DriftSettings
from siftcast.forecast import Event
from siftcast.state import Saved

_FIRST_JUDGED, _REVIEWED = 4, 7
_YOUNG, _YOUNG_RANGES = 30, 10
_PEAK_MARGIN = 1.5
_AFTER_SHIFT = 2.0
_PEAK_DECAY = 0.999
_MOVE_RATE = 0.01
_MAGNITUDE = 1e6
_HOLDS, _FOREIGN_HOLDS = 3, 8


@dataclass(slots=True)
class Verdict:
    """What the models get to see of a reading."""

    value: float
    trusted: bool = True
    """False when `value` stands in for the reading."""
    reinstate: bool = False
    """The reading before was held back, and this one bears it out."""
    restart: bool = False
    """Nothing learned applies: the series has moved to another magnitude, or began with a wild reading."""
    event: Event | None = None


class OutlierGuard(Saved):
    """Holds back a reading that misses its forecast by far more than this series' errors ever do.

    A second reading that is as far off on the same side makes both a shift, and they pass. So a series
    with jumps loses one reading to each jump that is much larger than those of its last thousand readings.
    What looks like an error code is held back for longer.
    """

    saved = ("_count", "_peak", "_move", "_held", "_holds", "_code")

    def __init__(self, settings: DriftSettings) -> None:
        self._threshold, self._min_deviation = settings.outlier_threshold, settings.min_deviation
        self._count = 0
        self._peak = 0.0  # the largest error, fading
        self._move = 0.0  # the mean change between readings
        self._held = 0.0  # the error of the newest reading, if it was held back
        self._holds = 0  # readings held back in a row
        self._code: float | None = None  # the first of them, if it looks like an error code

    def screen(self, value: float, expected: float, deviation: float, past: Floats, gap: int) -> Verdict:
        """Judge a reading that follows `past`, against its forecast and that forecast's `deviation`."""
        if not self._threshold or not len(past):
            self._held, self._holds = 0.0, 0  # the guard may have been on before a resume
            return Verdict(value)
        if self._count == _REVIEWED and _has_stray(past):
            return Verdict(value, restart=True)
        error = value - expected
        limit = max(self._threshold * deviation, _PEAK_MARGIN * self._peak, self._move, 1e-9 * abs(expected))
        young = self._count < _YOUNG
        if (young or self._holds or abs(error) > limit) and _is_foreign(value, past):
            if self._holds < _FOREIGN_HOLDS:
                return self._hold(value, expected, deviation, 0.0)
            detail = f"the readings have moved from about {expected:.3g} to {value:.3g}: learning restarts"
            return Verdict(value, restart=True, event=Event("reset", detail, observed=value))
        if value == self._code and 0 < self._holds < _FOREIGN_HOLDS:
            return self._hold(value, expected, deviation, error)
        if young or gap:  # the forecast says little, so only the range of the past is a guide
            limit += float(past.max() - past.min()) * (_YOUNG_RANGES if young else 1)
        borne_out = self._held != 0 and error * math.copysign(1, self._held) > min(abs(self._held) / 2, limit)
        move = abs(value - past.item(-1))
        wild = abs(error) > limit and move > limit / 2  # near the last reading, the forecast is at fault
        if wild and not borne_out and self._count >= _FIRST_JUDGED and self._holds < _HOLDS:
            # Wild readings that keep coming are the series' way, and are let in before long.
            self._peak = limit if self._move else max(limit, abs(error) / 4)
            restless = not young and past[-1] != past[-2]  # a set point repeats its new value too
            self._code = value if restless and _YOUNG_RANGES * np.ptp(past) < move else None
            return self._hold(value, expected, deviation, error)
        if borne_out:  # holding it back was a mistake, and a series that has jumped will jump again
            self._peak = max(self._peak, _AFTER_SHIFT * min(abs(self._held), abs(error)))
        self._count += 1
        self._held, self._holds = 0.0, 0
        if not gap:
            self._peak = max(
                self._peak * _PEAK_DECAY, min(abs(error), 2 * limit) if self._move else abs(error)
            )
            self._move += _MOVE_RATE * (move - self._move)
        return Verdict(value, reinstate=borne_out)

    def _hold(self, value: float, expected: float, deviation: float, error: float) -> Verdict:
        event = None if self._holds else self._anomaly(value, expected, deviation)
        self._held, self._holds = error, self._holds + 1
        return Verdict(expected, trusted=False, event=event)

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


def _has_stray(first: Floats) -> bool:
    """Whether one of the first readings, which nothing could be held against, lies far from all the rest."""
    if len(first) <= _REVIEWED:
        return False
    least, low, *_, high, most = sorted(first.tolist())
    return bool(0 < _YOUNG_RANGES * min(most - low, high - least) < most - least)


def _is_foreign(value: float, past: Floats) -> bool:
    """Whether a reading is a million times above or below all before it, like the error code 3.4e38."""
    sizes = abs(past)
    least, most = float(sizes.min()), float(sizes.max())
    return abs(value) / _MAGNITUDE > most > 0 or 0 < abs(value) < least / _MAGNITUDE
