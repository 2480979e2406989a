"""`siftcast run`: a file or a pipe through the engine."""

import signal
import sys
import time as clock
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import typer

from siftcast.errors import InputError
from siftcast_stream.cli import options
from siftcast_stream.cli.resuming import Overlap, rows_to_continue
from siftcast_stream.cli.tally import Tally
from siftcast_stream.cli.terminal import progress, say
from siftcast_stream.engine import Answer, Engine, Output, SeriesEvent
from siftcast_stream.grid import faster_than_step
from siftcast_stream.inputs.files import Table
from siftcast_stream.messages import encode_event, encode_forecast
from siftcast_stream.reading import Reading


def run(
    file: options.File,
    time: options.Time = None,
    value: options.Value = None,
    series: options.SeriesColumn = None,
    covariate: options.Covariate = None,
    future_covariate: options.FutureCovariate = None,
    missing: options.Missing = None,
    timezone: options.Timezone = None,
    step: options.StepSize = None,
    horizon: options.Horizon = None,
    model: options.Model = None,
    events: options.Events = None,
    state: options.StateUrl = None,
    config: options.Config = None,
    sets: options.Sets = None,
) -> None:
    """Forecast from each reading of a file or a pipe, as JSON Lines on stdout.

    With --step, a pipe is answered line by line. With --state, the next run continues where this one stops.
    """
    settings = options.settings_from(
        config,
        sets,
        time=time,
        value=value,
        series=series,
        covariate=covariate,
        future_covariate=future_covariate,
        missing=missing,
        timezone=timezone,
        step=step,
        horizon=horizon,
        model=model,
        state=state,
    )
    engine = Engine(settings)
    saving = settings.state.url is not None
    if saving:
        from siftcast_stream.state import restore_run, save_run

        for note in restore_run(settings, engine):
            say(note)
    table = options.open_table(file, settings, {name: engine.series(name).step for name in engine.names()})
    engine.steps = table.steps
    engine.faster = () if table.live else faster_than_step(table, table.steps)
    started = clock.perf_counter()
    with ExitStack() as stack:
        log = stack.enter_context(_open_events(events, file, append=bool(engine.names()))) if events else None
        writer = _Writer(log, live=table.live)
        stopped_by = _stream(table, engine, writer)
        if not saving and not stopped_by:
            writer.write(engine.close())
        writer.flush()
    if saving:  # only now: the next run skips whatever the saved state has seen
        save_run(settings, engine)
    for line in writer.tally.summary(engine, clock.perf_counter() - started):
        say(line)
    if stopped_by:
        raise typer.Exit(128 + stopped_by)
    if writer.tally.readings and not engine.names() and not writer.tally.rejections:
        raise InputError("the rules in the settings leave out every series")
    if writer.tally.rejections and not engine.names():
        raise InputError("no reading could be used")


class _Writer:
    def __init__(self, events: IO[bytes] | None, *, live: bool) -> None:
        self.tally = Tally()
        self._forecasts, self._events, self._live = sys.stdout.buffer, events, live

    def write(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            self.tally.count(output)
            if isinstance(output, Answer) and output.publish:
                self._forecasts.write(encode_forecast(output) + b"\n")
            elif isinstance(output, SeriesEvent) and self._events:
                self._events.write(encode_event(output) + b"\n")
        if self._live:
            self.flush()

    def flush(self) -> None:
        self._forecasts.flush()
        if self._events:
            self._events.flush()


def _stream(table: Table, engine: Engine, writer: _Writer) -> int:
    """Answer the table's readings. Return the number of the signal that cut it short, or 0."""
    tally, stop, overlap = writer.tally, _Stop(), Overlap(engine)
    # Forecasts that scroll by on the same terminal would tear the bar.
    bar = progress("Forecasting", table.total, shown=not table.live and not sys.stdout.isatty())
    with suppress(KeyboardInterrupt), stop.handling(), bar as advance:
        for item in rows_to_continue(table, engine):
            stop.busy = True
            if isinstance(item, Reading):
                tally.readings += 1
                outputs = engine.accept(item)
                if overlap.explains(item, outputs):
                    tally.seen_before += 1
                else:
                    writer.write(outputs)
                advance()
            else:
                tally.count(item)
            stop.busy = False
            if stop.signal:
                break
    return stop.signal


class _Stop:
    """Lets Ctrl-C and SIGTERM end a run between two readings, where its state is whole and can be saved."""

    def __init__(self) -> None:
        self.busy = False
        self.signal = 0

    @contextmanager
    def handling(self) -> Iterator[None]:
        before = {number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _handle(self, number: int, _frame: object) -> None:
        if self.signal and self.busy:
            sys.exit(128 + number)  # asked twice: stop at once, and save nothing
        self.signal = number
        if not self.busy:
            raise KeyboardInterrupt


def _open_events(path: Path, file: str, *, append: bool) -> IO[bytes]:
    if file != "-" and path.exists() and path.samefile(file):
        raise InputError(f"--events would overwrite the input, {path}")
    try:
        return path.open("ab" if append else "wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
