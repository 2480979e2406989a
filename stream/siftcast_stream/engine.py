"""Readings of many series in; forecasts, events and rejections out."""

import math
from collections.abc import Callable, Collection, Mapping

from siftcast.errors import SettingsError, SnapshotError
from siftcast.state import State
from siftcast.step import Step, parse_duration
from siftcast_stream.outputs import Answer, Output, SeriesEvent
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.screening import screen, screen_name
from siftcast_stream.series import Series
from siftcast_stream.settings import Settings

__all__ = ["Answer", "Engine", "Output", "SeriesEvent", "check_models"]

_IDLE_STEPS = 10


def check_models(settings: Settings) -> None:
    """Build each model that the settings name, so that one that cannot work fails before any reading."""
    for variant in settings.variants():
        if variant.take and (step := variant.model.grid_step):
            Series("", variant, step, stamps_end=False)


class Engine:
    """The series of one partition or file.

    It reads no clock, so the same readings always give the same outputs, also across `state` and `load`.
    `steps` gives the step of series for which the settings name none, and `faster` names those that are known
    to have several readings in each step.
    """

    def __init__(
        self, settings: Settings, steps: Mapping[str, Step] | None = None, faster: Collection[str] = ()
    ) -> None:
        self.settings = settings
        self.steps: Mapping[str, Step] = {} if steps is None else steps
        self.faster = faster
        self.before_change: Callable[[str], None] | None = None
        """Called with the name of a series that is about to be changed or removed."""
        self._stamps_end = settings.input.stamps == "end"
        self._idle = parse_duration(settings.limits.idle)
        self._series: dict[str, Series] = {}
        self._changed: set[str] = set()
        self._removed: set[str] = set()
        self._clock = 0  # the latest record timestamp
        self._first_expiry: float = math.inf  # no series expires before this
        self._reset: str | None = None
        self._reset_stamp: int | None = None

    def accept(self, reading: Reading, stamp: int | None = None) -> list[Output]:
        """Take one reading. `stamp`, its record's timestamp in microseconds, tells which series are idle."""
        name = reading.series
        series = self._series.get(name)
        if series is None:
            if rejection := screen_name(name, self.settings.limits):
                return [rejection]
            if not self.settings.takes(name):
                return []
        screened = screen(reading, self.settings.limits)
        if isinstance(screened, Rejection):
            return [screened]
        outputs = [] if stamp is None else self._expire(stamp, but=name)
        if series is None:
            admitted = self._admit(name)
            if isinstance(admitted, Rejection):
                return [*outputs, admitted]
            series = self._series[name] = admitted
            self._changed.add(name)
        else:
            self._touch(name)
        if stamp is not None:
            # A series whose producer stamps records with old times is no less alive than the others.
            series.stamp = self._clock = max(self._clock, stamp)
            self._first_expiry = min(self._first_expiry, self._expiry(series))
        return outputs + series.accept(screened)

    def close(self) -> list[Output]:
        """Answer all that still waits for later readings, because none will come."""
        outputs: list[Output] = []
        for name in sorted(self._series):
            self._touch(name)
            outputs += self._series[name].close()
        return outputs

    def announce_reset(self, detail: str) -> None:
        """Have each series publish a `reset` event before its next forecast.

        That goes for series not seen yet too, which may be among those lost, until they would have expired.
        """
        self._reset, self._reset_stamp = detail, None
        for name, series in self._series.items():
            self._touch(name)
            series.reset = detail

    def names(self) -> list[str]:
        return list(self._series)

    def series(self, name: str) -> Series:
        return self._series[name]

    def take_changes(self) -> tuple[set[str], set[str]]:
        """The names of the series changed, and of those removed, since the last call."""
        changed, removed = self._changed, self._removed - self._changed
        self._changed, self._removed = set(), set()
        return changed, removed

    def series_state(self, name: str) -> State:
        return self._series[name].state()

    def load_series(self, name: str, state: State) -> str | None:
        """Continue a saved series. If changed settings cost it its learning, return a note that says so."""
        try:
            settings = self.settings.for_series(name)
            series, note = Series.resume(name, settings, state, stamps_end=self._stamps_end)
        except (KeyError, TypeError, IndexError) as error:
            raise SnapshotError(f"the saved state of {name!r} is incomplete: {error!r}") from error
        if not settings.take:
            self._removed.add(name)
            return "forgotten, because a rule now leaves it out"
        self._series[name] = series
        self._first_expiry = min(self._first_expiry, self._expiry(series))
        if note:
            self._changed.add(name)
        return note

    def state(self) -> State:
        """What belongs to no one series."""
        return {"clock": self._clock, "reset": self._reset, "reset_stamp": self._reset_stamp}

    def load(self, state: State) -> None:
        self._clock, self._reset, self._reset_stamp = state["clock"], state["reset"], state["reset_stamp"]

    def _admit(self, name: str) -> Series | Rejection:
        if len(self._series) >= (most := self.settings.limits.series):
            return Rejection(
                "too_many_series", f"there are {most} series already, which is limits.series", name
            )
        try:
            settings = self.settings.for_series(name)
            step = settings.model.grid_step or self.steps.get(name)
            if step is None:
                return Rejection("no_step", "neither --step nor a rule gives this series a step", name)
            series = Series(name, settings, step, stamps_end=self._stamps_end, faster=name in self.faster)
        except SettingsError as error:
            if not any(rule.applies_to(name) for rule in self.settings.series):
                raise  # the general settings are at fault, so no series would fare better
            return Rejection("bad_settings", str(error), name)
        series.reset = self._reset
        return series

    def _touch(self, name: str) -> None:
        if self.before_change:
            self.before_change(name)
        self._changed.add(name)

    def _expiry(self, series: Series) -> float:
        if series.stamp is None or not self._idle:
            return math.inf
        return series.stamp + max(self._idle, _IDLE_STEPS * series.step.nominal)

    def _expire(self, stamp: int, but: str) -> list[Output]:
        if self._reset is not None:
            if self._reset_stamp is None:
                self._reset_stamp = stamp
            elif 0 < self._idle < stamp - self._reset_stamp:
                self._reset = self._reset_stamp = None
        outputs: list[Output] = []
        if stamp > self._first_expiry:
            # Sorted, so that the outputs do not depend on the order in which series were loaded.
            for name in sorted(
                n for n, series in self._series.items() if stamp > self._expiry(series) and n != but
            ):
                self._touch(name)
                outputs += self._series.pop(name).close()
                self._changed.discard(name)
                self._removed.add(name)
            self._first_expiry = min(map(self._expiry, self._series.values()), default=math.inf)
        return outputs
