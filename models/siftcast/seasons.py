"""Which seasons a series has, and where its newest reading and its targets stand in them."""

import math
from typing import TYPE_CHECKING

import numpy as np

from siftcast.arrays import Ints
from siftcast.clock import DaysOff, local_time
from siftcast.cycles import find_cycle, repeat_error
from siftcast.errors import SettingsError
from siftcast.history import History
from siftcast.state import Saved
from siftcast.step import DAY, Step, parse_duration, to_datetime

if TYPE_CHECKING:
    from siftcast.settings import ModelSettings

_CAPACITY = 4096
_MOST_ROUNDS = 14
_YEAR = 365.2425 * DAY
_MONDAY = 4  # the first one after 1970-01-01
_FIRST_SEARCH, _SEARCH_EVERY = 64, 256


class Seasons(Saved):
    """The seasons that the step implies or the settings name, and a cycle found in the data.

    The base season is the day for steps below a day, the week for daily steps and the year above that.
    The long season is a whole number of `rounds` of it: the week, where the base is the day.
    """

    saved = ("cycle", "period", "phase", "_searched")

    def __init__(self, settings: "ModelSettings") -> None:
        self._step, self._zone = settings.grid_step, settings.zone
        self._by_hand = settings.seasons is not None
        self._days_off = DaysOff(settings.holidays, settings.days_off)
        self._has_days_off = bool(settings.holidays or settings.days_off)
        self._leads = np.arange(settings.horizon + 1)
        self._searched = 0
        self.capacity = max(_CAPACITY, settings.decomposition.window)
        """Slots of history to keep."""
        self.year = _YEAR / self._step.nominal if self._step else 0.0
        """Steps in a year, or 0 where the year is not a season."""
        if settings.seasons is None:
            self.base, self.rounds, self.cycle = _from_step(self._step)
        else:
            lengths = sorted(_in_steps(season, self._step) for season in settings.seasons)
            self.base, self.rounds, self.cycle = _from_lengths(lengths)
            # Beside another season the year has the part that it has by default: it repeats too seldom
            # to be the base.
            if len(lengths) == 2 and self.rounds == 1 and math.isclose(self.base, self.year, rel_tol=0.01):
                self.base, self.cycle = lengths[0], 0.0
            else:
                self.year = 0.0
        self.period = self._whole_base or round(self.cycle)
        """The season that best repeats itself, in steps; 0 if none fits the history."""
        self.phase = 0
        """The newest slot's place in `period`."""
        self.slots: Ints = self._leads
        """The origin and each target, counted in steps on the local clock from a Monday's midnight."""
        self.days_off = np.zeros(len(self._leads), dtype=np.bool_)
        """Which of `slots` fall on a holiday."""

    @property
    def long_period(self) -> int:
        """The long season in steps; 0 if there is none or the history cannot hold it."""
        steps = round(self.base * self.rounds)
        return steps if self.rounds > 1 and steps < self.capacity else 0

    @property
    def week_of_days(self) -> bool:
        """Whether each slot is a day, and the base season their week."""
        return self.base == 7 and self._step is not None and self._step.nominal == DAY

    @property
    def _whole_base(self) -> int:
        return round(self.base) if 2 * self.base <= self.capacity else 0

    def observe(self, index: int, time: int | None, history: History) -> None:
        """Move to the reading in slot `index`, which `history` already holds."""
        if time is None or self._step is None:
            self.slots = index + self._leads
        else:
            self._place(time, self._step)
        due = self._searched + min(max(self._searched // 2, _FIRST_SEARCH), _SEARCH_EVERY)
        if not self._by_hand and index >= due and len(history) >= _FIRST_SEARCH:
            self._searched = index
            self._search(history)
        slot = int(self.slots[0]) if self.period == self._whole_base else index
        self.phase = slot % self.period if self.period else 0

    def _place(self, time: int, step: Step) -> None:
        size, horizon = step.nominal, len(self._leads) - 1
        time += step.micros // 8  # a stamp that comes a little early belongs to its slot all the same
        now = local_time(time, self._zone)
        if step.months:
            date = to_datetime(now)
            start = (12 * date.year + date.month - 1) // step.months
        else:
            start = (now - _MONDAY * DAY) // size
        self.slots = start + self._leads
        if step.micros and local_time(time + horizon * size, self._zone) != now + horizon * size:
            ahead = [local_time(time + lead * size, self._zone) for lead in range(horizon + 1)]
            self.slots = (np.array(ahead) - _MONDAY * DAY) // size
        if self._has_days_off and size <= DAY:
            days = self.slots * size // DAY + _MONDAY
            first = int(days.min())
            off = np.array([day in self._days_off for day in range(first, int(days.max()) + 1)])
            self.days_off = off[days - first]

    def _search(self, history: History) -> None:
        values, base = history.values, self._whole_base
        self.cycle = find_cycle(values, known=base)
        candidates = [period for period in (base, round(self.cycle)) if period]
        self.period = min(candidates, key=lambda period: repeat_error(values, period), default=0)


def _from_step(step: Step | None) -> tuple[float, int, float]:
    """The base season in steps, its rounds in the long season, and no cycle yet."""
    if step is None:
        return 0.0, 1, 0.0
    for length, rounds in ((DAY, 7), (7 * DAY, 1), (_YEAR, 1)):
        steps = length / step.nominal
        if steps >= 2 and (step.micros or length == _YEAR or steps.is_integer()):
            return steps, rounds, 0.0
    return 0.0, 1, 0.0


def _from_lengths(lengths: list[float]) -> tuple[float, int, float]:
    """The same from named seasons, shortest first. It is a cycle if the other is no small multiple of it."""
    if len(lengths) > 2:
        raise SettingsError(f"give at most two seasons, not {len(lengths)}")
    if len(lengths) < 2:
        return (lengths[0] if lengths else 0.0), 1, 0.0
    short, long = lengths
    if (long / short).is_integer() and long / short <= _MOST_ROUNDS:
        return short, int(long / short), 0.0
    return long, 1, short if 2 * short <= _CAPACITY else 0.0


def _in_steps(season: int | str, step: Step | None) -> float:
    if isinstance(season, int) or season.strip().isdecimal():
        steps = float(season)
    elif step is None:
        raise SettingsError(f"the season {season!r} is a duration, which needs a step")
    else:
        steps = parse_duration(season) / step.nominal
    if steps < 2:
        raise SettingsError(f"the season {season!r} is shorter than two steps")
    return steps
