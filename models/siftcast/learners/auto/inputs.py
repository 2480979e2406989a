"""The regressions' inputs: one row for each lead, in units of the series' mean change."""

import numpy as np

from siftcast.arrays import Flags, Floats, Singles
from siftcast.jit import kernel
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.analogues import Analogues
from siftcast.learners.auto.days import NO_BIN, Bins
from siftcast.learners.auto.earlier import EarlierDays
from siftcast.learners.auto.profiles import Profiles
from siftcast.learners.auto.recent import Recent
from siftcast.learners.auto.same_time import fit_same_time
from siftcast.learners.base import Frame
from siftcast.seasons import Seasons
from siftcast.state import Saved

_IN_DETAIL = (at.LAST_DAY, at.BY_TIME, at.BY_DAY_TYPE, at.LIKE_HOURS, at.MEAN_CYCLE)
_SHARED = 3 + 3 + 1 + 2 * at.BASELINES + 2 * len(_IN_DETAIL) + 4 + 1 + 3
_YEARLY = 5
_LONGEST_YEAR = 400  # in steps: with finer ones, the profiles follow the year faster than it is learned
_LIMIT = 1e5


class Inputs(Saved):
    """Follows a series, and describes each origin to the regressions and the mixer."""

    def __init__(self, seasons: Seasons, horizon: int, imfs: int) -> None:
        self._recent, self._bins = Recent(), Bins(seasons)
        self._year = seasons.year if 12 < seasons.year < _LONGEST_YEAR else 0.0
        self._seasonal = self._bins.count > 0
        if self._seasonal:
            self._profiles, self._earlier = Profiles(seasons, self._bins), EarlierDays(seasons, self._bins)
            self._analogues = Analogues(seasons, self._earlier.most)
        self.saved = (
            "_recent",
            *(("_bins", "_profiles", "_earlier", "_analogues") if self._seasonal else ()),
        )

        kinds = [np.ones(_SHARED), np.ones(_YEARLY if self._year else 0), np.full(imfs, 8.0)]
        self.caution: Floats = np.concatenate(kinds)
        """The shrinkage of each input. An IMF's newest value is noisy, and must earn its weight."""
        self.summary: Floats = np.zeros(at.SUMMARY)
        self.view: Floats = np.zeros((horizon, at.BASELINES, 4))
        self.extras: Floats = np.zeros((horizon, at.EXTRAS))
        self.unit = 0.0

    def advance(self, frame: Frame, rows: Singles) -> None:
        """Move to a new origin. Write its inputs into `rows`, and after them the baselines' own forecasts."""
        seasons, value = frame.seasons, float(frame.values[-1])
        self.view.fill(0)
        self.extras.fill(0)
        self.unit = self._recent.advance(frame.values, seasons.cycle, self.summary, self.view)
        if self._seasonal:
            self._follow_seasons(value, seasons, frame.trusted)
        if self.unit:
            year = int(seasons.slots[0]) / self._year if self._year else np.nan
            imfs = frame.rows[:-1, -1].copy()
            _fill(self.summary, self.view, self.extras, seasons.days_off, year, imfs, 1 / self.unit, rows)

    def _follow_seasons(self, value: float, seasons: Seasons, trusted: bool) -> None:
        slots, days_off, view, extras = seasons.slots, seasons.days_off, self.view, self.extras
        if seasons.week_of_days:  # a holiday reads Sunday's bin, and leaves its own alone
            trusted = trusted and (slots[0] % 7 == 6 or not days_off[0])
            slots = np.where(days_off, slots - slots % 7 + 6, slots)
        complete = self._bins.add(int(slots[0]), value) if trusted else (NO_BIN, 0.0)
        self._profiles.advance(value, complete, slots, days_off, view, extras)
        if earlier := self._earlier.advance(value, complete, slots, days_off):
            self._analogues.advance(earlier, value, self.summary.item(at.FLOOR), view, extras)
            if self.unit:
                fit_same_time(*earlier, at.weekend(seasons.rounds), self.unit, extras)

    def forget(self) -> None:
        """Let the next few days count for more in the profiles."""
        if self._seasonal:
            self._profiles.forget()


@kernel
def _fill(
    summary: Floats, view: Floats, extras: Floats, days_off: Flags, year: float, imfs: Floats,
    scale: float, rows: Singles,
) -> None:  # fmt: skip
    row = np.zeros(_SHARED + (0 if np.isnan(year) else _YEARLY) + len(imfs) + at.EXPERTS)
    experts = len(row) - at.EXPERTS
    for place in range(3):
        row[place] = summary[at.CHANGES + place]
        row[3 + place] = summary[at.MEANS + 1 + place]
    row[6] = 1 / scale
    if not np.isnan(year):
        for order in range(2):
            row[_SHARED + 2 * order] = np.sin(2 * np.pi * (order + 1) * year) / scale
            row[_SHARED + 2 * order + 1] = np.cos(2 * np.pi * (order + 1) * year) / scale
        row[_SHARED + 4] = summary[at.MEANS + 4]
    for order in range(len(imfs)):
        row[experts - len(imfs) + order] = imfs[order]

    for lead in range(len(view)):
        place = 7
        for baseline in range(at.BASELINES):
            level, gap = view[lead, baseline, at.LEVEL], view[lead, baseline, at.GAP]
            row[place], row[place + 1] = level + gap, gap
            row[experts + at.CARRIED + baseline], row[experts + at.PLAIN + baseline] = level + gap, level
            place += 2
        for baseline in _IN_DETAIL:
            row[place] = view[lead, baseline, at.GAP_CHANGE]
            row[place + 1] = view[lead, baseline, at.MEAN_GAP] - view[lead, baseline, at.GAP]
            place += 2
        for span in range(3):
            row[place + span] = extras[lead, at.SCALED_GAPS + span]
        row[place + 3] = row[experts + at.ANALOGUE] = extras[lead, at.MEDIAN]
        row[place + 4] = (int(days_off[lead + 1]) - int(days_off[0])) / scale
        for fit in range(2):
            row[place + 5 + fit] = row[experts + at.SAME_TIME_FITS + fit] = extras[lead, at.SAME_TIME + fit]
        for span in range(3):
            row[experts + at.SCALED_HIGH + span] = extras[lead, at.SHARES + span]
        row[place + 7] = extras[lead, at.SHARES]
        for column in range(len(row)):
            scaled = row[column] * scale
            rows[lead, column] = min(max(scaled, -_LIMIT), _LIMIT) if abs(scaled) > 1e-9 else 0.0
