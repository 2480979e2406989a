"""One series, from its readings to its outputs."""

from collections.abc import Iterable
from typing import Self

from siftcast.errors import InputError
from siftcast.forecast import Event
from siftcast.forecaster import Forecaster
from siftcast.state import State
from siftcast.step import Step, to_datetime
from siftcast_stream.grid import Grid, JumpGate, Rewind
from siftcast_stream.messages import format_time
from siftcast_stream.outputs import Answer, Output, SeriesEvent
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.settings import SeriesSettings
from siftcast_stream.thinning import Thinning


class Series:
    """Jump gate, then grid, then forecaster, then thinning."""

    def __init__(
        self,
        name: str,
        settings: SeriesSettings,
        step: Step,
        *,
        stamps_end: bool,
        faster: bool = False,
        forecaster: Forecaster | None = None,
    ) -> None:
        self.name, self.settings, self.step, self._stamps_end = name, settings, step, stamps_end
        self._zone = settings.model.zone
        self._model = settings.model.model_copy(update={"step": step.iso})
        self.gate = JumpGate(name, settings.grid, step)
        self.grid = Grid(name, settings, step, stamps_end=stamps_end, faster=faster)
        self._forecaster = forecaster or Forecaster.from_settings(self._model)
        self._thinning = Thinning(settings.publish, step, self._zone)
        self.reset: str | None = None
        """Why the series lost what it had learned; an event says so before its next live forecast."""
        self.stamp: int | None = None
        """The timestamp of its last record."""

    @classmethod
    def resume(
        cls, name: str, settings: SeriesSettings, state: State, *, stamps_end: bool
    ) -> tuple[Self, str | None]:
        """Continue a saved series. The text says what it lost because the settings have changed."""
        step = settings.model.grid_step or Step.parse(state["step"])
        if state["counter"] != settings.counter:
            series = cls(name, settings, step, stamps_end=stamps_end)
            note: str | None = "started again, because input.counter has changed"
        else:
            model = settings.model.model_copy(update={"step": step.iso})
            forecaster, note = Forecaster.resume(model, state["forecaster"])
            series = cls(name, settings, step, stamps_end=stamps_end, forecaster=forecaster)
        series.gate.load(state["gate"])
        series.grid.load(state["grid"])
        series._thinning.load(state["thinning"])
        series.reset, series.stamp = note or state["reset"], state["stamp"]
        return series, note

    def state(self) -> State:
        return {
            "step": self.step.iso,
            "counter": self.settings.counter,
            "reset": self.reset,
            "stamp": self.stamp,
            "gate": self.gate.state(),
            "grid": self.grid.state(),
            "thinning": self._thinning.state(),
            "forecaster": self._forecaster.state(),
        }

    @property
    def averaged_unasked(self) -> bool:
        """Whether the grid went over to means by itself."""
        return self.grid.aggregating and self.settings.grid.aggregate == "auto" and not self.settings.counter

    def accept(self, reading: Reading) -> list[Output]:
        return self._place(self.gate.add(reading))

    def close(self) -> list[Output]:
        return self._place(self.gate.close()) + self._answer(self.grid.close())

    def _place(self, passed: Iterable[Reading | Rejection | Rewind]) -> list[Output]:
        outputs: list[Output] = []
        for item in passed:
            if isinstance(item, Reading):
                outputs += self._answer(self.grid.add(item))
            elif isinstance(item, Rewind):
                self.grid = Grid(self.name, self.settings, self.step, stamps_end=self._stamps_end)
                self._thinning.previous = None
                self._restart(f"later readings showed the stamp {format_time(item.wild)} to be wrong")
            else:
                outputs.append(item)
        return outputs

    def _answer(self, placed: Iterable[Reading | Rejection]) -> list[Output]:
        outputs: list[Output] = []
        for item in placed:
            outputs += self._forecast(item) if isinstance(item, Reading) else [item]
        return outputs

    def _forecast(self, slot: Reading) -> list[Output]:
        try:
            forecast = self._forecaster.update(
                slot.value, to_datetime(slot.time), slot.covariates, slot.ahead
            )
        except InputError as error:
            return [Rejection("bad_value", f"at {format_time(slot.time)}: {error}", self.name)]
        except (MemoryError, OSError):  # the machine's fault: a replay elsewhere would not repeat it
            raise
        except Exception as error:  # whatever one model does, the other series go on
            detail = f"the model failed at {format_time(slot.time)} with {type(error).__name__}: {error}"
            self._restart(detail)
            return [Rejection("model_failed", detail, self.name)]
        publish = not slot.history and self._thinning.lets_through(slot.time)
        answer = Answer(
            self.name,
            slot.time,
            self.step,
            self._model.name,
            forecast,
            publish,
            slot.history,
            self._zone,
            self.settings.publish,
        )
        if slot.history:
            return [answer]
        outputs: list[Output] = [
            answer,
            *(SeriesEvent(self.name, slot.time, event) for event in forecast.events),
        ]
        if self.reset is not None:
            outputs.insert(0, SeriesEvent(self.name, slot.time, Event("reset", self.reset)))
            self.reset = None
        return outputs

    def _restart(self, why: str) -> None:
        self._forecaster = Forecaster.from_settings(self._model)
        self.reset = f"started again, because {why}"
