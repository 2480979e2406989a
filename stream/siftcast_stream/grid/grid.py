"""Puts one series' readings in order and on their grid, by snapping or by aggregating."""

from bisect import bisect_left
from dataclasses import replace
from operator import attrgetter
from typing import TypeAlias

from siftcast.state import Saved, State
from siftcast.step import Step, parse_duration
from siftcast_stream.grid.bucket import Bucket
from siftcast_stream.grid.counter import Counter
from siftcast_stream.grid.lattice import Lattice
from siftcast_stream.grid.packing import pack, unpack
from siftcast_stream.messages import format_time
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.settings import SeriesSettings

Placed: TypeAlias = list[Reading | Rejection]

_TIME = attrgetter("time")
_NEVER = -(2**62)
_FOREVER = 2**62
_REMEMBERED = 32  # stamps kept to tell a duplicate from a late reading
_REORDERED = 256  # readings of an open bucket among which a straggler still finds its place
_MOST_WAITING = 10_000
_YOUNG = 3  # a series with fewer slots than this has not shown its rhythm
_NEW_PHASE_AFTER = 8


class Grid(Saved):
    """Readings wait here in time order until they are due; each slot leaves as one reading at its instant."""

    saved = (
        *("newest", "passed", "recent", "label", "slots"),
        *("aggregating", "index", "stray", "offset", "streak", "counter", "bucket"),
    )

    def __init__(
        self, series: str, settings: SeriesSettings, step: Step, *, stamps_end: bool, faster: bool = False
    ) -> None:
        self._series, self._settings, self._step = series, settings.grid, step
        self._zone = settings.model.zone
        self._counts = settings.counter
        self._lateness = parse_duration(settings.grid.lateness)
        # A meter's reading, like a stamp at an interval's end, tells of the time before it.
        self._includes_end = stamps_end or settings.counter
        self._lattice: Lattice | None = None
        self._waiting: list[Reading] = []

        self.newest = _NEVER
        self.passed = _NEVER  # no reading up to this instant can be used any more
        self.recent: list[int] = []
        self.label: int | None = None  # the last slot's instant
        self.index = _NEVER  # and its number
        self.slots = 0
        self.aggregating = faster if settings.grid.aggregate == "auto" else settings.grid.aggregate != "none"
        self.stray = _NEVER  # the last slot that had a second reading
        self.offset = self.streak = 0
        self.counter, self.bucket = Counter(), Bucket(series)

    def add(self, reading: Reading) -> Placed:
        time, waiting = reading.time, self._waiting
        place = bisect_left(waiting, time, key=_TIME)
        if (place < len(waiting) and waiting[place].time == time) or (
            time <= self.passed and time in self.recent
        ):
            return [self._reject("duplicate", f"the series already has a reading at {format_time(time)}")]
        if time <= self.passed:
            detail = (
                f"{format_time(time)} came after {format_time(self.newest)}; "
                f"grid.lateness is {self._settings.lateness}"
            )
            return [self._reject("late", detail)]
        waiting.insert(place, reading)
        self.newest = max(self.newest, time)
        due = self.newest - self._lateness
        if len(waiting) > _MOST_WAITING:
            due = max(due, waiting[-_MOST_WAITING].time)
        return self._release(due)

    def close(self) -> Placed:
        """Give up waiting, because the input has ended."""
        return self._release(_FOREVER) if self._waiting else []

    def _release(self, due: int) -> Placed:
        placed = [] if self.aggregating else self._snap(due)
        return placed + self._aggregate(due) if self.aggregating else placed

    def _snap(self, due: int) -> Placed:
        placed: Placed = []
        waiting = self._waiting
        while waiting:
            reading = waiting[0]
            lattice = self._lattice or self._first_lattice(reading.time)
            index = lattice.nearest(reading.time)
            if index <= self.index:
                if self._settings.aggregate == "auto":
                    if self._is_crowded(lattice):
                        self._start_aggregating(lattice)
                        break
                    if len(waiting) == 1 and due != _FOREVER:
                        break  # the next reading tells a stray from the start of a burst
                placed.append(self._reject_stray())
                continue
            offset = reading.time - lattice.instant(index)
            if reading.time > due and not self._is_expected(index, offset, reading.time - due):
                break
            placed += self._take(self._follow_phase(lattice, reading.time, index, offset))
        return placed

    def _is_expected(self, index: int, offset: int, early: int) -> bool:
        """Whether a reading is on the grid, and no slot before its own can still be filled."""
        nominal = self._step.nominal
        if self.label is None:
            return False
        return abs(offset) <= nominal / 4 and (index == self.index + 1 or early < nominal)

    def _first_lattice(self, time: int) -> Lattice:
        if self._settings.offset is None and not self.aggregating:
            lattice = Lattice.through(self._step, self._zone, time)
        else:
            lattice = Lattice.on_clock(self._step, self._zone, parse_duration(self._settings.offset or "0s"))
        if self.label is not None:
            self.index = lattice.nearest(self.label)
        return lattice

    def _follow_phase(self, lattice: Lattice, time: int, index: int, offset: int) -> Lattice:
        """Move the grid to stamps that keep a new phase, or that come back with one after a long gap."""
        self.streak = self.streak + 1 if offset == self.offset else 1
        self.offset = offset
        if not offset or self.label is None or self._settings.offset is not None:
            return lattice
        share = abs(offset) / self._step.nominal
        returned = index - self.index > self._settings.jump and (self.slots < _YOUNG or share > 1 / 3)
        if returned or (self.streak >= _NEW_PHASE_AFTER and share > 1 / 10):
            moved = Lattice.through(self._step, self._zone, time)
            if moved.nearest(time) > moved.nearest(self.label):
                self.index, self.stray = moved.nearest(self.label), _NEVER
                return moved
        return lattice

    def _take(self, lattice: Lattice) -> list[Reading]:
        reading = self.bucket.last = self._pop()
        index = lattice.nearest(reading.time)
        value = self.counter.increment(reading.value) if self._counts else reading.value
        if self._counts and value and self.index != _NEVER:
            value /= index - self.index
        self._lattice = lattice
        label = self._advance(lattice, index)
        if value is None:
            return []
        if label == reading.time and not self._counts:
            return [reading]
        return [replace(reading, time=label, value=value)]

    def _is_crowded(self, lattice: Lattice) -> bool:
        """Whether the second reading of a slot shows a series that is faster than its step."""
        first, *others = self._waiting[:2]
        if (others and lattice.nearest(others[0].time) <= self.index) or self.stray == self.index - 1:
            return True
        return self.slots < _YOUNG and first.time - self.passed >= self._step.nominal / 10

    def _reject_stray(self) -> Rejection:
        self.stray = self.index
        stray = self._waiting.pop(0)
        detail = (
            f"the reading {stray.value} at {format_time(stray.time)} is the second for the slot "
            f"{format_time(self.label or 0)}; grid.aggregate=mean would use both"
        )
        return self._reject("duplicate", detail)

    def _start_aggregating(self, lattice: Lattice) -> None:
        self.aggregating = True
        if self.slots < _YOUNG:  # its phase was only that of a reading that happened to come first
            lattice = self._first_lattice(self.newest)
        self._lattice = lattice
        last = self.bucket.last
        if last and not self._counts and self._bucket_of(lattice, last.time) > self.index:
            self._waiting.insert(0, last)

    def _aggregate(self, due: int) -> Placed:
        lattice = self._lattice = self._lattice or self._first_lattice(self.newest)
        last_due = _FOREVER if due == _FOREVER else lattice.floor(due)
        waiting, bucket = self._waiting, self.bucket
        placed: Placed = []
        while waiting:
            index = bucket.index
            if index is None:
                index = max(self._bucket_of(lattice, waiting[0].time), self.index + 1)
                if self._holds_until(waiting[0].time):
                    index = self.index + 1
            if index > last_due:
                while len(waiting) > _REORDERED and waiting[0].time <= due:
                    self._fill(lattice, index)
                break
            while waiting and self._bucket_of(lattice, waiting[0].time) <= index:
                self._fill(lattice, index)
            placed += self._close_bucket(lattice, index)
        if due != _FOREVER:
            self.passed = max(self.passed, lattice.instant(last_due) - (not self._includes_end))
        return placed

    def _holds_until(self, time: int) -> bool:
        last = self.bucket.last
        return (
            self._settings.aggregate == "time_weighted"
            and last is not None
            and self.index != _NEVER
            and time - last.time <= (self._settings.hold + 1) * self._step.nominal
        )

    def _open(self, lattice: Lattice, index: int) -> None:
        if self.bucket.index is None:
            holds = self._holds_until(self._waiting[0].time)
            self.bucket.open(index, lattice.instant(index - 1) if holds else None)

    def _fill(self, lattice: Lattice, index: int) -> None:
        self._open(lattice, index)
        reading = self._pop()
        if not self._counts:
            self.bucket.add(reading)
        elif (added := self.counter.increment(reading.value)) is not None:
            self.bucket.add(replace(reading, value=added))
        else:
            self.bucket.last = replace(reading, value=0.0)

    def _close_bucket(self, lattice: Lattice, index: int) -> list[Reading]:
        self._open(lattice, index)
        how = "sum" if self._counts else self._settings.aggregate.replace("auto", "mean")
        slot = self.bucket.close(how, lattice.instant(index))
        if slot and self._counts and self.index != _NEVER:
            slot = replace(slot, value=slot.value / (index - self.index))
        self._advance(lattice, index)
        return [slot] if slot else []

    def _bucket_of(self, lattice: Lattice, time: int) -> int:
        return lattice.floor(time - self._includes_end) + 1

    def _pop(self) -> Reading:
        reading = self._waiting.pop(0)
        self.passed = max(self.passed, reading.time)
        self.recent.append(reading.time)
        del self.recent[:-_REMEMBERED]
        return reading

    def _advance(self, lattice: Lattice, index: int) -> int:
        self.index, self.label = index, lattice.instant(index)
        self.slots += 1
        return self.label

    def _reject(self, reason: str, detail: str) -> Rejection:
        return Rejection(reason, detail, self._series)

    def _shape(self) -> list[str | bool | None]:
        """The settings under which slot numbers and open totals have their meaning."""
        settings = self._settings
        return [
            self._step.iso,
            str(self._zone),
            settings.aggregate,
            settings.offset,
            self._includes_end,
            self._counts,
        ]

    def state(self) -> State:
        return {
            **super().state(),
            "shape": self._shape(),
            "anchor": self._lattice and self._lattice.anchor,
            "waiting": [pack(reading) for reading in self._waiting],
        }

    def load(self, state: State) -> None:
        self._waiting = [unpack(self._series, reading) for reading in state["waiting"]]
        if state["shape"] == self._shape():
            super().load(state)
            if state["anchor"] is not None:
                self._lattice = Lattice(self._step, self._zone, state["anchor"])
        else:
            self.newest, self.passed, self.label = state["newest"], state["passed"], state["label"]
            if self._counts:
                self.counter.load(state["counter"])
