"""`siftcast feed`: a file or a pipe to the input topic."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Literal

import typer

from siftcast.errors import InputError, SettingsError
from siftcast.step import parse_duration
from siftcast_stream.cli import options
from siftcast_stream.cli.tally import Tally
from siftcast_stream.cli.terminal import progress, say
from siftcast_stream.kafka.feed import Sender, newest, paced
from siftcast_stream.reading import Reading, Rejection

Speed = Annotated[
    float | None,
    typer.Option(metavar="FACTOR", help="Keep the file's pace: 1 is real time, 60 an hour a minute."),
]
History = Annotated[
    bool,
    typer.Option("--history", help="Have the readings learned from, and no forecast published for them."),
]
Last = Annotated[
    str | None, typer.Option(metavar="SPAN", help="Only this much of the end of each series, such as 8w.")
]
Name = Annotated[
    str | None,
    typer.Option(
        "--name",
        metavar="NAME",
        help="What the live feed calls the series; * stands for its name in the file.",
    ),
]
Partitioner = Annotated[
    Literal["murmur2", "crc32"],
    typer.Option(help="As the live producers: murmur2 for Java and kafka-python, crc32 for librdkafka."),
]


def feed(
    file: options.File,
    brokers: options.Brokers = None,
    speed: Speed = None,
    history: History = False,
    last: Last = None,
    name: Name = None,
    partitioner: Partitioner = "murmur2",
    time: options.Time = None,
    value: options.Value = None,
    series: options.SeriesColumn = None,
    covariate: options.Covariate = None,
    future_covariate: options.FutureCovariate = None,
    missing: options.Missing = None,
    timezone: options.Timezone = None,
    step: options.StepSize = None,
    horizon: options.Horizon = None,
    config: options.Config = None,
    sets: options.Sets = None,
) -> None:
    """Publish a file to the input topic, keyed by series, and wait until the broker has confirmed it all.

    With --step, a pipe is published line by line. --horizon says how far a future covariate is sent ahead.
    """
    settings = options.settings_from(
        config,
        sets,
        brokers=brokers,
        time=time,
        value=value,
        series=series,
        covariate=covariate,
        future_covariate=future_covariate,
        missing=missing,
        timezone=timezone,
        step=step,
        horizon=horizon,
    )
    if speed is not None and not 0 < speed < math.inf:
        raise SettingsError("--speed must be a number above 0")
    span = None if last is None else parse_duration(last)
    if span == 0:
        raise SettingsError("--last must be longer than 0")
    if name == "":
        raise SettingsError("--name cannot be empty")
    if not history and settings.feed.format != "native":
        raise SettingsError(
            "with these feed settings a worker reads siftcast's own messages only as --history"
        )

    table, tally = options.open_table(file, settings), Tally()
    readings: Iterable[Reading] = _usable(table, tally)
    total = table.total
    if name is not None:
        readings = _renamed(readings, name, table.steps)
    if span is not None:
        readings = newest(readings, span)
        total = len(readings)
    if speed is not None:
        readings = paced(readings, speed)
    names: set[str] = set()
    with (
        Sender(settings.kafka, crc32=partitioner == "crc32") as sender,
        progress("Publishing", total, shown=total is not None) as advance,
    ):
        for reading in readings:
            sender.send(replace(reading, history=True) if history else reading)
            names.add(reading.series)
            advance()
    if not sender.confirmed:
        raise InputError("no reading could be used")
    skipped = f"; bad rows skipped: {tally.rejections.total():,}" if tally.rejections else ""
    what = "history" if history else "readings"
    whose = repr(min(names)) + (f" and {len(names) - 1:,} more series" if len(names) > 1 else "")
    topic = settings.kafka.input_topic
    say(f"published {what} of {whose} to {topic}: {sender.confirmed:,} confirmed{skipped}")
    if settings.input.counter:
        say("the counter was sent as it is: set input.counter=true on the workers")


def _usable(items: Iterable[Reading | Rejection], tally: Tally) -> Iterator[Reading]:
    for item in items:
        if isinstance(item, Reading):
            yield item
        else:
            tally.count(item)


def _renamed(readings: Iterable[Reading], name: str, known: Iterable[str]) -> Iterator[Reading]:
    """A file's series are `known` before any is sent, and a pipe's only as they come."""
    originals = set(known)
    for reading in readings:
        originals.add(reading.series)
        if len(originals) > 1 and "*" not in name:
            raise InputError("--name would merge several series: put * in it for each one's name in the file")
        yield replace(reading, series=name.replace("*", reading.series))
