"""A guard against wild time stamps, which would otherwise make every honest reading after them late."""

from dataclasses import dataclass

from siftcast.state import Saved, State
from siftcast.step import DAY, Step, parse_duration
from siftcast_stream.grid.packing import pack, unpack
from siftcast_stream.messages import format_time
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.settings.grid import GridSettings

_WITNESSES = 3
_WRONG_YEAR = 300 * DAY
_TRUSTED_AFTER = 100


@dataclass(frozen=True, slots=True)
class Rewind:
    """The series' newest stamps were wrong: it starts again with the readings that follow."""

    wild: int


class JumpGate(Saved):
    """Holds readings that are far from their series' time until three of them agree.

    A *stretch* is the readings since the series' start or its last confirmed jump. A young stretch may itself
    be the mistake, so readings far behind it can overrule it. An old one cannot be overruled, or feeding old
    data again would wipe out a model.
    """

    saved = ("newest", "start", "before", "count")

    def __init__(self, series: str, settings: GridSettings, step: Step) -> None:
        self._series = series
        steps = (
            max(settings.jump, settings.hold + 1) if settings.aggregate == "time_weighted" else settings.jump
        )
        # A hundred months would let a wrong year through.
        reach = min(steps * step.nominal, max(_WRONG_YEAR, 3 * step.nominal))
        self._reach = max(reach, parse_duration(settings.lateness) + step.nominal)
        self._held: list[Reading] = []
        self.newest: int | None = None
        self.start = 0
        self.before: int | None = None
        self.count = 0

    def add(self, reading: Reading) -> list[Reading | Rejection | Rewind]:
        if self.newest is None:
            return self._begin([reading])
        ahead = reading.time - self.newest > self._reach
        if not ahead and not self._could_overrule(reading):
            refuted = self._reject_held() if self._held and reading.time > self.newest else []
            return [*refuted, self._admit(reading)]
        if any(held.time == reading.time for held in self._held):
            detail = f"a reading at {format_time(reading.time)} is already waiting"
            return [Rejection("duplicate", detail, self._series)]
        self._held = sorted([*self._held, reading], key=lambda held: held.time)
        agreed = [held for held in self._held if (held.time > self.newest) == ahead]
        if len(agreed) < _WITNESSES:
            return []
        self._held = [held for held in self._held if (held.time > self.newest) != ahead]
        refuted = self._reject_held()
        if ahead:
            self.before = self.newest
            return [*refuted, *self._begin(agreed)]
        return [*refuted, Rewind(self.newest), *self._begin(agreed)]

    def close(self) -> list[Reading | Rejection | Rewind]:
        """At the end of the input nothing can confirm a jump: take one that could be an outage."""
        taken: list[Reading] = []
        for held in self._held:
            if self.newest is not None and 0 < held.time - self.newest < self._reach + _WRONG_YEAR:
                taken.append(self._admit(held))
        self._held = [held for held in self._held if held not in taken]
        return [*taken, *self._reject_held()]

    @property
    def furthest(self) -> int:
        """The latest time that it has been given and has not rejected."""
        return max([self.newest or 0, *(held.time for held in self._held)])

    def _could_overrule(self, reading: Reading) -> bool:
        distance = self.start - reading.time
        if distance <= self._reach or (self.before is not None and reading.time <= self.before):
            return False
        if self.count < _WITNESSES:
            return True
        return self.count <= _TRUSTED_AFTER and distance > _WRONG_YEAR and not reading.history

    def _begin(self, readings: list[Reading]) -> list[Reading | Rejection | Rewind]:
        """Start a stretch with the earliest reading. Those far from that one wait for witnesses again."""
        self.start = self.newest = readings[0].time
        self.count = 1
        admitted: list[Reading | Rejection | Rewind] = []
        for reading in readings:
            if reading.time - self.newest > self._reach:
                self._held.append(reading)
            else:
                admitted.append(self._admit(reading))
        return admitted

    def _admit(self, reading: Reading) -> Reading:
        if self.newest is None or reading.time > self.newest:
            self.count += 1
            self.newest = reading.time
        return reading

    def _reject_held(self) -> list[Rejection]:
        held, self._held = self._held, []
        newest = format_time(self.newest or 0)
        return [
            Rejection(
                "time_jump",
                f"the reading {reading.value} at {format_time(reading.time)} is far from the series' time, "
                f"{newest}, and no later readings confirmed it",
                self._series,
            )
            for reading in held
        ]

    def state(self) -> State:
        return {**super().state(), "held": [pack(reading) for reading in self._held]}

    def load(self, state: State) -> None:
        super().load(state)
        self._held = [unpack(self._series, reading) for reading in state["held"]]
