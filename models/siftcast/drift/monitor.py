"""Noticing that a series has changed for good, and on which time scale."""

import math

import numpy as np

from siftcast.arrays import Floats
from siftcast.drift import channels
from siftcast.forecast import Event
from siftcast.learners.base import component_names
from siftcast.settings import ModelSettings
from siftcast.state import Saved

_RECENT = 128
_ASK_EVERY = 4
_LIMIT = 6.0
_EVIDENCE = 3.0


class DriftMonitor(Saved):
    """Watches the error's size, the error's sign and each component.

    Each is a channel, smoothed and counted in standard deviations of its own past, so that no scale and no
    amount of noise needs a setting. While a channel is far out, river's Page-Hinkley test decides whether
    it has changed. The test is run afresh on the channel's recent values, so it has no state to save, and
    river, which takes a second to import, is not loaded for a series that never comes under suspicion.
    """

    saved = ("_tallies", "_recent", "_errors", "_count", "_quiet")

    def __init__(self, settings: ModelSettings, components: int) -> None:
        self._settings, self._window = settings.drift, settings.decomposition.window
        self._seconds = settings.grid_step.seconds if settings.grid_step else None
        self._names = component_names(components)
        self._tallies = np.zeros((channels.FIRST_COMPONENT + components, channels.TALLIES))
        self._recent = np.zeros((len(self._tallies), _RECENT), dtype=np.float32)
        self._errors = np.zeros(channels.ERRORS)
        self._count = 0
        self._quiet = 0

    def scores(self) -> tuple[float | None, dict[str, float | None]]:
        """The highest score, and each component's. From 1 up a change is likely; None while warming."""
        if self._count < channels.BASELINE:
            return None, dict.fromkeys(self._names)
        scores = self._tallies[:, channels.SCORE].tolist()
        return max(scores), dict(zip(self._names, scores[channels.FIRST_COMPONENT :], strict=True))

    def observe(
        self, value: float, expected: float, surprise: tuple[float, float], rows: Floats, period: int
    ) -> Event | None:
        """Take a reading, its forecast, its scale-free errors and the decomposition that includes it."""
        if rows.shape[1] < self._window or math.isnan(surprise[0]):
            return None
        settings = self._settings
        self._errors[self._count % channels.ERRORS] = value - expected
        highest = channels.advance(
            self._count, *surprise, rows, period, self._quiet > 0, _LIMIT, self._tallies, self._recent
        )
        self._count += 1
        suspect = highest * math.sqrt(settings.sensitivity) >= 1 and self._count > channels.BASELINE
        if self._quiet:
            self._quiet = settings.cooldown if suspect else min(self._quiet - 1, settings.cooldown)
            return None
        if not suspect or self._count % _ASK_EVERY:
            return None
        channel = int(self._tallies[:, channels.SCORE].argmax())
        errors = np.roll(self._errors, -self._count)
        if abs(errors).mean() < settings.min_deviation or not self._has_changed(channel):
            return None
        self.cool_down()
        component, steps, detail = self._explain(channel, errors, rows)
        seconds = steps * self._seconds if self._seconds and steps else None
        return Event("drift", detail, self._names[component], seconds, highest, value, expected)

    def cool_down(self) -> None:
        """Raise no event for a while, because another one has already told of this change."""
        self._quiet = self._settings.cooldown

    def _has_changed(self, channel: int) -> bool:
        from river.drift import PageHinkley

        limit = _LIMIT / math.sqrt(self._settings.sensitivity)
        mode = "up" if self._tallies[channel, channels.DISTANCE] > 0 else "down"
        test = PageHinkley(min_instances=1, delta=limit / 2, threshold=_EVIDENCE * limit, alpha=1, mode=mode)
        for distance in np.roll(self._recent[channel], -self._count).tolist():
            test.update(distance)
            if test.drift_detected:
                return True
        return False

    def _explain(self, channel: int, errors: Floats, rows: Floats) -> tuple[int, float | None, str]:
        """The component that moved, its period in steps, and the change in words."""
        periods = [_period(row - row.mean()) for row in rows]
        rose = self._tallies[channel, channels.DISTANCE] > 0
        residue = len(rows) - 1
        if channel in (channels.BIAS, channels.FIRST_COMPONENT + residue):
            return residue, periods[residue], f"the level has {'risen' if rose else 'fallen'}"
        if channel == channels.SIZE:
            swing = _period(errors) or self._window
            nearest = min(
                range(len(rows)), key=lambda row: abs(math.log((periods[row] or self._window) / swing))
            )
            return nearest, periods[nearest], "forecast errors have grown"
        component = channel - channels.FIRST_COMPONENT
        return component, periods[component], f"{self._names[component]} has {'grown' if rose else 'shrunk'}"


def _period(wave: Floats) -> float | None:
    """Twice the mean distance between crossings of zero, in steps."""
    crossings = np.count_nonzero(np.diff(np.signbit(wave)))
    return 2 * len(wave) / int(crossings) if crossings else None
