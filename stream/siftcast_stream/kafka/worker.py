"""The worker's loop: poll, forecast, publish with the offsets in one transaction, then count and save."""

import logging
import re
import time
import uuid
from collections.abc import Generator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from threading import Event
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaError, MessageSizeTooLargeError, OffsetOutOfRangeError

from siftcast_stream.inputs.feeds import FeedParser
from siftcast_stream.kafka.clients import BrokerError, describe, open_admin
from siftcast_stream.kafka.decoding import DamagedBatchError
from siftcast_stream.kafka.extent import Extent
from siftcast_stream.kafka.membership import Membership, Term
from siftcast_stream.kafka.outbox import DEFAULT_LIMIT, SMALLEST_LIMIT, Outbox
from siftcast_stream.kafka.partition import Batch, Partition
from siftcast_stream.kafka.publisher import Publisher, TransactionError
from siftcast_stream.kafka.recovery import Recovery
from siftcast_stream.kafka.saver import Saver
from siftcast_stream.kafka.scatter import ScatterWatch
from siftcast_stream.monitoring import Monitor
from siftcast_stream.outputs import Output
from siftcast_stream.settings import Settings
from siftcast_stream.settings.duration import seconds
from siftcast_stream.state.store import Store

log = logging.getLogger(__name__)

_IDLE_SECONDS, _BUSY_SECONDS = 0.2, 0.002
_BATCH_SECONDS, _BATCH_RECORDS = 0.25, 2000
_RECOVERY_SECONDS = 0.05
_PROBE_SECONDS = 10.0
_PROGRESS_SECONDS = _BACKOFF_SECONDS = 1.0
# Matched by name: kafka-python 3.0 wraps a producer's fatal errors in its base class.
_HOPELESS = re.compile(
    r"AuthorizationFailed|Invalid(Session|Transaction)Timeout|InconsistentGroupProtocol|Unsupported[A-Z]"
)


@dataclass(frozen=True, slots=True)
class _Link:
    """The clients that are replaced together after any error."""

    admin: Any
    outbox: Outbox
    publisher: Publisher


@dataclass(slots=True)
class _Pending:
    steps: Generator[float, None, Partition]
    began: float
    not_before: float = 0.0


class Worker:
    def __init__(self, settings: Settings, store: Store | None, monitor: Monitor) -> None:
        self._settings, self._store, self._monitor = settings, store, monitor
        self._identity = f"{settings.kafka.group}-{uuid.uuid4().hex}"
        self._parser, self._scatter = FeedParser(settings), ScatterWatch(monitor.problem)
        self._saver = None if store is None else Saver(settings, store, monitor, self._scatter)
        self._membership = Membership(settings.kafka)
        self._link: _Link | None = None
        self._term: Term | None = None
        self._held: dict[TopicPartition, Partition] = {}
        """State from an earlier term, which may or may not still be good."""
        self._pending: dict[TopicPartition, _Pending] = {}
        self._active: dict[TopicPartition, Partition] = {}
        self._batch_records, self._assumed_limit = 1, DEFAULT_LIMIT
        self._commit_seconds = seconds(settings.kafka.transaction_timeout) / 2
        self._progress_due = self._probe_due = 0.0

    def run(self, stop: Event) -> None:
        """Work until `stop` is set; then save, and only then leave the group."""
        try:
            while not stop.is_set():
                self._monitor.beat()
                try:
                    self._step()
                except DamagedBatchError as error:
                    self._set_aside(error)
                except (KafkaError, BrokerError, TransactionError) as error:
                    self._start_over(error)
            self._monitor.set_ready(False)
            if self._saver:
                self._saver.close([*self._active.values(), *self._held.values()])
        finally:
            self._disconnect()
            self._membership.close()

    def _step(self) -> None:
        link = self._link = self._link or self._connect()
        now = time.monotonic()
        busy = (self._saver and self._saver.busy) or any(p.not_before <= now for p in self._pending.values())
        records = self._membership.poll(_BUSY_SECONDS if busy else _IDLE_SECONDS, self._batch_records)
        self._probe(link, heard=bool(records))
        term = self._membership.term
        if term is None or term is not self._term:
            self._enter(term, link)  # the records are dropped, and read again after recovery
            return
        began = time.monotonic()
        batches = {key: self._active[key].take(taken, self._parser) for key, taken in records.items()}
        forecasting = time.monotonic() - began
        self._recover()
        self._follow_progress()
        began = time.monotonic()
        self._commit(batches, term, link)
        self._resize(sum(map(len, records.values())), forecasting, time.monotonic() - began)
        if self._saver:
            self._saver.advance(self._active.values())
        self._monitor.set_ready(not self._pending and not any(p.replaying for p in self._active.values()))

    def _resize(self, count: int, forecasting: float, committing: float) -> None:
        """Size the next poll: brief with any model, yet worth a slow commit, and sure to commit in time."""
        if count:
            aim = min(max(_BATCH_SECONDS, 4 * committing), self._commit_seconds)
            load = max(forecasting / aim, committing / self._commit_seconds, 1e-6)
            self._batch_records = max(1, min(int(count / load), 4 * self._batch_records, _BATCH_RECORDS))

    def _commit(self, batches: Mapping[TopicPartition, Batch], term: Term, link: _Link) -> None:
        began, messages = time.monotonic(), []
        published: dict[TopicPartition, list[Output]] = {key: [] for key in batches}
        for key, batch in batches.items():
            for record, outputs in batch.fresh:
                for output, message in (link.outbox.pack(record, output) for output in outputs):
                    published[key].append(output)
                    if message:
                        messages.append(message)
        if marks := {key: each.mark for key, each in self._active.items() if each.uncommitted}:
            link.publisher.commit(messages, marks, term.member)
            self._monitor.timed("commit", time.monotonic() - began)
        for key, mark in marks.items():
            self._active[key].committed, self._active[key].answered = mark, mark.offset
        for key, batch in batches.items():
            self._count(key, batch, published[key])

    def _count(self, key: TopicPartition, batch: Batch, published: list[Output]) -> None:
        monitor, (topic, number) = self._monitor, key
        self._scatter.see(batch.arrivals, self._active[key].lineage.partitions)
        if batch.replayed:
            monitor.restored(topic, number, batch.replayed)
        if batch.fresh:
            monitor.committed(topic, number, published, len(batch.fresh))
            monitor.timed("parse", batch.parse_seconds)
            monitor.timed("forecast", batch.forecast_seconds)
            monitor.timed("latency", max(0.0, time.time() - batch.fresh[0][0].timestamp / 1000))
        if batch.expired:
            monitor.forget(topic, number, batch.expired)
            self._scatter.forget(batch.expired)

    def _follow_progress(self) -> None:
        if time.monotonic() < self._progress_due:
            return
        self._progress_due = time.monotonic() + _PROGRESS_SECONDS
        for key, partition in self._active.items():
            position, end = self._membership.progress(key)
            if position is not None:
                partition.advance(position)  # past the markers that end a transactional input
            lag = None if end is None else max(0, end - partition.position)
            self._monitor.progress(key.topic, key.partition, partition.position, lag)

    def _probe(self, link: _Link, *, heard: bool) -> None:
        """A consumer without a broker just looks idle, so ask for something that fails aloud."""
        now = time.monotonic()
        if heard or now > self._probe_due:
            self._probe_due = now + _PROBE_SECONDS
            if not heard:
                link.admin.describe_topics([self._settings.kafka.input_topic])

    def _enter(self, term: Term | None, link: _Link) -> None:
        """Trust nothing from before: each partition is checked against its committed offset."""
        self._suspend()
        if term is None:
            return
        self._term = term
        self._membership.hold()
        for key in self._held.keys() - term.partitions:
            self._release(self._held.pop(key))
        numbers = sorted(key.partition for key in term.partitions)
        log.info("assigned %d partitions", len(numbers), extra={"partitions": numbers})
        self._pending = {key: _Pending(self._restore(key, link), time.monotonic()) for key in term.partitions}

    def _restore(self, key: TopicPartition, link: _Link) -> Generator[float, None, Partition]:
        mark = yield from self._membership.committed(key)
        extent = Extent.of(key, link.admin)
        recovery = Recovery(self._settings, self._store, key, mark, extent, self._monitor.problem)
        if key in self._held and not recovery.continues(self._held[key]):
            self._release(self._held.pop(key))  # before its replacement takes as much memory again
        return (yield from recovery.run(self._held.get(key)))

    def _recover(self) -> None:
        deadline = time.monotonic() + _RECOVERY_SECONDS
        for key, pending in sorted(self._pending.items(), key=lambda item: item[1].not_before):
            try:
                while pending.not_before <= time.monotonic() < deadline:
                    pending.not_before = next(pending.steps) + time.monotonic()
            except StopIteration as finished:
                partition = self._active[key] = finished.value
                del self._pending[key]
                if self._held.pop(key, None) is None:
                    self._monitor.adopted(key.topic, key.partition, partition.engine.names())
                    self._monitor.timed("restore", time.monotonic() - pending.began)
                self._membership.read_from(key, partition.position)

    def _release(self, partition: Partition) -> None:
        self._monitor.forget(partition.key.topic, partition.key.partition)
        self._scatter.forget(partition.engine.names())

    def _suspend(self) -> None:
        self._monitor.set_ready(False)
        self._held |= self._active
        self._term, self._active, self._pending = None, {}, {}

    def _set_aside(self, error: DamagedBatchError) -> None:
        """The other partitions go on. This one is tried again in the next term."""
        self._membership.hold(error.key)
        kind = "input_damaged"
        log.error(
            "the batch at offset %d is damaged: repair the broker's log, or move the group's offset past it",
            error.offset,
            extra={"topic": error.key.topic, "partition": error.key.partition, "problem": kind},
        )
        self._monitor.problem(kind)

    def _start_over(self, error: Exception) -> None:
        if _HOPELESS.search(f"{error!r}"):
            raise BrokerError(f"Kafka refuses this worker: {describe(error)}") from None
        self._suspend()
        self._membership.hold()
        if isinstance(error, OffsetOutOfRangeError):  # recovery finds out what is gone, and says so
            return
        kind = "transaction" if isinstance(error, TransactionError) else "broker"
        log.warning("going back to the committed offsets: %s", describe(error), extra={"problem": kind})
        self._monitor.problem(kind)
        self._batch_records = 1  # the batch may have been too much for the time allowed
        if isinstance(error.__cause__, MessageSizeTooLargeError):
            self._assumed_limit = max(SMALLEST_LIMIT, self._assumed_limit // 2)
        self._disconnect()
        time.sleep(_BACKOFF_SECONDS)

    def _connect(self) -> _Link:
        kafka = self._settings.kafka
        with ExitStack() as on_failure:
            admin = on_failure.enter_context(open_admin(kafka))
            outbox = Outbox(kafka, admin, self._assumed_limit)
            publisher = Publisher(kafka, self._identity, outbox.limits)
            on_failure.pop_all()
        return _Link(admin, outbox, publisher)

    def _disconnect(self) -> None:
        link, self._link = self._link, None
        if link:
            link.publisher.close()
            link.admin.close()
