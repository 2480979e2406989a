"""The readings on their grid, and the forecasts that need no model."""

from dataclasses import dataclass

import numpy as np

from siftcast.arrays import Floats, Ints

_SEASONS_BACK = 8


@dataclass(frozen=True, slots=True, eq=False)
class Readings:
    """Real readings only, by rising slot. A gap takes no room, however long it is."""

    slots: Ints
    values: Floats

    def at(self, slots: Ints) -> Floats:
        """Return the readings in `slots`, with NaN where there is none."""
        places = np.minimum(np.searchsorted(self.slots, slots), len(self.slots) - 1)
        return np.where(self.slots[places] == slots, self.values[places], np.nan)

    def persistence(self, origins: Ints, horizon: int) -> Floats:
        """Return each origin's own reading for every lead, shaped (origins, horizon)."""
        return np.repeat(self.at(origins)[:, None], horizon, axis=1)

    def seasonal_naive(self, origins: Ints, horizon: int, periods: Ints) -> Floats:
        """Return, shaped (origins, horizon), the newest reading a whole number of seasons before each target.

        Each origin uses the period known at its time. Without a period or such a reading, it is persistence.
        """
        leads, period = np.arange(1, horizon + 1), np.maximum(periods, 1)[:, None]
        sources = origins[:, None] + leads + (-leads // period) * period
        forecasts = self.at(sources)
        for seasons in range(1, _SEASONS_BACK):
            lacking = np.isnan(forecasts)
            forecasts[lacking] = self.at((sources - seasons * period)[lacking])
        return np.where(np.isnan(forecasts), self.at(origins)[:, None], forecasts)

    def mean_change(self, steps: int) -> float:
        """Return the mean absolute difference of readings `steps` apart, or NaN if no two are."""
        changes = np.abs(self.values - self.at(self.slots - steps))
        known = changes[~np.isnan(changes)]
        return float(known.mean()) if len(known) else np.nan
