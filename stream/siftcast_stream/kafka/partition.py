"""One input partition that a worker owns: its engine, and how far that and Kafka have got."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition

from siftcast.errors import SettingsError
from siftcast_stream.engine import Engine
from siftcast_stream.inputs.feeds import FeedParser
from siftcast_stream.kafka.lineage import Lineage
from siftcast_stream.outputs import Answer, Output, SeriesEvent
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.state.format import Part

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Batch:
    """What the records of one poll gave in one partition."""

    fresh: list[tuple[Any, list[Output]]] = field(default_factory=list)
    """Each record that has not been answered before, with its outputs."""
    replayed: list[Output] = field(default_factory=list)
    """Outputs that an earlier transaction has published."""
    arrivals: list[tuple[Any, str]] = field(default_factory=list)
    """Records, each with a series that it carried and that was forecast."""
    expired: set[str] = field(default_factory=set)
    parse_seconds: float = 0.0
    forecast_seconds: float = 0.0


@dataclass(eq=False)
class Partition:
    key: TopicPartition
    topic_id: str | None
    engine: Engine
    lineage: Lineage
    position: int
    """The engine has taken every record below this offset."""
    answered: int
    """Records below this offset change the state and publish nothing."""
    committed: OffsetAndMetadata | None = None
    """What Kafka holds."""
    saved: dict[str, Part] = field(default_factory=dict)
    """The part that each series had in the last snapshot."""
    changed: set[str] = field(default_factory=set)
    """The series that have changed since."""

    @property
    def mark(self) -> OffsetAndMetadata:
        """What Kafka has to hold before any of this state is shown or saved."""
        return OffsetAndMetadata(max(self.position, self.answered), self.lineage.encode(), -1)

    @property
    def uncommitted(self) -> bool:
        return bool(self.mark != self.committed)

    @property
    def replaying(self) -> bool:
        return self.position < self.answered

    def take(self, records: Iterable[Any], parser: FeedParser) -> Batch:
        batch = Batch()
        for record in records:
            self.advance(record.offset + 1)
            outputs = self._answer(record, parser, batch)
            if record.offset < self.lineage.retrained_at:
                self._postpone_resets(outputs)
            if record.offset < self.answered:
                batch.replayed += outputs
            else:
                batch.fresh.append((record, outputs))
        changed, batch.expired = self.engine.take_changes()
        self.changed |= changed
        self.changed -= batch.expired
        return batch

    def advance(self, offset: int) -> None:
        """Move on to `offset`. Offsets without a record are transaction markers, aborted or compacted."""
        reset = self.lineage.reset
        if reset and self.position <= reset.offset < offset:
            self.engine.announce_reset(reset.detail)
            self.changed.update(self.engine.names())
        self.position = max(self.position, offset)

    def _postpone_resets(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, SeriesEvent) and output.event.kind == "reset":
                with suppress(KeyError):  # the series has just expired
                    self.engine.series(output.series).reset = output.event.detail

    def _answer(self, record: Any, parser: FeedParser, batch: Batch) -> list[Output]:
        stamp, outputs, began = max(record.timestamp, 0) * 1000, list[Output](), perf_counter()
        parsed = parser.parse(record.value, record.key, stamp)
        between = perf_counter()
        for item in parsed:
            given = self._accept(item, stamp) if isinstance(item, Reading) else [item]
            outputs += given
            if item.series and any(isinstance(one, Answer) and one.series == item.series for one in given):
                batch.arrivals.append((record, item.series))
        batch.parse_seconds += between - began
        batch.forecast_seconds += perf_counter() - between
        return outputs

    def _accept(self, reading: Reading, stamp: int) -> list[Output]:
        try:
            return self.engine.accept(reading, stamp)
        except (MemoryError, OSError, SettingsError):  # these depend on the machine: a replay would differ
            raise
        except Exception as error:  # every next owner would fail on this reading too, for ever
            where = {"partition": self.key.partition, "offset": self.position - 1, "series": reading.series}
            log.exception("a reading could not be forecast", extra=where)
            return [Rejection("internal_error", repr(error), reading.series)]
