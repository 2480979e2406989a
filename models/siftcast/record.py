"""What has arrived of one series: the part of a forecaster from which all the rest can be relearned."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from siftcast.arrays import Floats
from siftcast.covariates import Covariates, Given
from siftcast.errors import InputError
from siftcast.history import History
from siftcast.settings import ModelSettings
from siftcast.state import Saved
from siftcast.step import to_datetime, to_micros

LARGEST = 1e300
"""Models see no larger magnitude, which leaves room for their sums and differences."""


@dataclass(slots=True)
class Arrival:
    """A checked reading and its place on the grid."""

    value: float
    time: int | None
    gap: int
    """Empty slots between the reading before and this one."""
    covariates: Given
    origin: datetime | None = None
    """The time in UTC, if the reading came with one."""


class Record(Saved):
    """The bounded history of a series, its covariates, and the sliding window within it."""

    saved = ("index", "time", "history", "covariates", "_width", "_replaced")

    def __init__(self, settings: ModelSettings, capacity: int) -> None:
        self._step, self._zone = settings.grid_step, settings.zone
        self._full_width, self._max_gap = settings.decomposition.window, settings.max_gap
        self.index = -1
        """The newest reading's slot."""
        self.time: int | None = None
        self.history = History(capacity)
        self.covariates = Covariates(capacity, settings.horizon, guarded=settings.drift.outlier_threshold > 0)
        self._width = 0
        self._replaced: list[list[Any]] = []  # slot and true value, wherever the history holds a stand-in

    @property
    def window(self) -> Floats:
        return self.history.values[-self._width :]

    def check(
        self,
        value: Any,
        time: datetime | None,
        covariates: Mapping[str, Any] | None,
        ahead: Mapping[str, Iterable[Any]] | None,
    ) -> Arrival:
        """Place a reading after the newest one, or raise `InputError`. Nothing is stored."""
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"a value should be a number, not {value!r:.40}") from None
        if not math.isfinite(number):
            raise InputError(f"a value should be finite, not {number}: leave a missing reading out")
        origin = None if time is None else self._in_utc(time)
        instant, gap = self._place(origin)
        return Arrival(number, instant, gap, self.covariates.check(covariates, ahead), origin)

    def _in_utc(self, time: datetime) -> datetime:
        if type(time) is datetime and time.tzinfo is UTC:
            return time
        try:
            if isinstance(time, datetime):  # or pandas' subclasses of it, among them NaT
                return to_datetime(int(to_micros(time) if time.tzinfo else self._local_instant(time)))
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError(f"a time should be a datetime in the years 1 to 9999, not {time!r:.60}")

    def _local_instant(self, time: datetime) -> int:
        """A time that the clock shows twice in autumn is the second one, once the first has passed."""
        instant = to_micros(time.replace(tzinfo=self._zone))
        if self.time is not None and instant <= self.time:
            return max(instant, to_micros(time.replace(tzinfo=self._zone, fold=1)))
        return instant

    def _place(self, time: datetime | None) -> tuple[int | None, int]:
        """A reading's instant and the gap before it."""
        step, last = self._step, self.time
        if time is None:
            return (step.add(last, 1, self._zone) if step and last is not None else last), 0
        instant = to_micros(time)
        if last is None:
            return instant, 0
        steps = step.between(last, instant) if step else int(instant > last)
        if steps < 1:
            raise InputError(
                f"the time {time.isoformat()} is not a step after the newest reading's, "
                f"{to_datetime(last).isoformat()}"
            )
        return instant, steps - 1

    def append(self, arrival: Arrival, value: float, period: int, *, stand_in: bool = False) -> None:
        """Store a reading as `value`. A gap before it is bridged; after a long one the window restarts."""
        gap = arrival.gap
        self.index += gap + 1
        self.time = arrival.time
        self.history.append(value, gap=gap, period=period)
        self.covariates.append(arrival.covariates, gap)
        self._width = 1 if gap > self._max_gap else min(self._width + gap + 1, self._full_width)
        if stand_in:
            oldest = self.index - len(self.history)
            self._replaced = [entry for entry in self._replaced if entry[0] > oldest]
            self._replaced.append([self.index, arrival.value])

    def reinstate(self) -> None:
        """Put the newest reading in place of its stand-in, because it was no outlier after all."""
        _, value = self._replaced.pop()
        self.history.values[-1] = limited(value)

    def arrivals(self) -> Iterator[Arrival]:
        """The readings that the history still holds, as they came, but for what was known ahead."""
        values, replaced = self.history.values, dict(self._replaced)
        past, step, before = self.covariates.past, self._step, None
        for position in self.history.observed.nonzero()[0].tolist():
            age = len(values) - 1 - position
            time = step.add(self.time, -age, self._zone) if step and self.time is not None else self.time
            known = {name: float(column[-1 - age]) for name, column in past.items() if age < len(column)}
            value = replaced.get(self.index - age, float(values[position]))
            yield Arrival(value, time, 0 if before is None else position - before - 1, Given(known))
            before = position


def limited(value: float) -> float:
    """Return the nearest value that a model may see."""
    return value if -LARGEST <= value <= LARGEST else math.copysign(LARGEST, value)
