"""Finding the state from which a partition goes on.

Kafka's committed offset is the truth, and a snapshot is a cache that may be behind it. Recovery is a
generator, so that the worker keeps polling and forecasting while a large partition loads: it yields the
seconds to wait before its next step, and returns the partition.
"""

import logging
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass

from kafka import OffsetAndMetadata, TopicPartition
from msgspec.structs import replace

from siftcast.errors import SnapshotError
from siftcast_stream.engine import Engine
from siftcast_stream.kafka.extent import Extent
from siftcast_stream.kafka.lineage import Lineage, Reset, new_id
from siftcast_stream.kafka.partition import Partition
from siftcast_stream.settings import Settings
from siftcast_stream.settings.duration import seconds
from siftcast_stream.state.format import Manifest
from siftcast_stream.state.runs import summarise
from siftcast_stream.state.snapshot import Snapshot, SupersededError
from siftcast_stream.state.store import Store, StoreError, snapshot_name

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class _Loaded:
    lineage: str
    manifest: Manifest
    engine: Engine
    retrained: bool


class Recovery:
    """`report` is given the kind of each problem, which is also logged."""

    def __init__(
        self,
        settings: Settings,
        store: Store | None,
        key: TopicPartition,
        mark: OffsetAndMetadata | None,
        extent: Extent,
        report: Callable[[str], None],
    ) -> None:
        self._settings, self._store, self._key, self._report = settings, store, key, report
        self._mark, self._extent = mark, extent
        self._fingerprint = settings.fingerprint()
        self._lineage = None if mark is None else Lineage.decode(mark.metadata)
        self._where = {"topic": key.topic, "partition": key.partition}
        self._unreadable = False

    def run(self, held: Partition | None) -> Generator[float, None, Partition]:
        """`held` is the state that this worker had in an earlier term, if it `continues`."""
        self._check_partition_count()
        if held is not None and self._mark is not None:
            held.answered = self._mark.offset
            partition = held
        else:
            partition = self._rebuild((yield from self._load_patiently()))
        partition.committed = self._mark and self._mark._replace(leader_epoch=-1)
        partition.lineage = replace(partition.lineage, partitions=self._extent.partitions)
        return partition

    def continues(self, held: Partition) -> bool:
        """State in memory is as good as a snapshot, unless a failed transaction has left it ahead."""
        return (
            self._mark is not None
            and self._lineage is not None
            and self._lineage.id == held.lineage.id
            and self._extent.first <= held.position <= self._mark.offset <= self._extent.end
        )

    def _rebuild(self, loaded: _Loaded | None) -> Partition:
        answered, reset = self._resume_offset(loaded)
        if loaded is not None:
            return self._from_snapshot(loaded, answered, reset)
        if self._mark is None:
            log.info("the group has no offset here and starts at %d", answered, extra=self._where)
            return self._partition(self._new_lineage(start=answered), answered, answered)
        lineage = self._lineage
        if lineage is not None and lineage.start is not None and self._replayable():
            log.info(
                "replaying offsets %d to %d without a snapshot", lineage.start, answered, extra=self._where
            )
            return self._partition(lineage.fork() if self._unreadable else lineage, lineage.start, answered)
        start = max(self._extent.first, answered - self._settings.state.replay)
        if lineage is not None and lineage.start is not None and lineage.start <= answered:
            if lineage.start == answered:  # only the settings differ, and nothing has been learned yet
                return self._partition(
                    self._new_lineage(start=answered, reset=lineage.reset), answered, answered
                )
            start = max(start, lineage.start)  # what `state reset` made it forget stays forgotten
        if lineage is None:
            cause = "the group's offset was set by another tool"
        elif lineage.fingerprint != self._fingerprint:
            cause = "the settings have changed and there is no usable snapshot"
        else:
            cause = "there is no usable snapshot"
        lost = self._alarm("state_lost", f"{cause}: learning starts again from {answered - start:,} records")
        parent = None if lineage is None or self._unreadable else lineage.id
        lineage = self._new_lineage(start=start, parent=parent, reset=Reset(answered, reset or lost))
        return self._partition(lineage, start, answered)

    def _from_snapshot(self, loaded: _Loaded, answered: int, detail: str | None) -> Partition:
        """Learning is kept even where the input since the snapshot is not, which then counts as a gap."""
        old, saved_at = self._lineage, loaded.manifest.offset
        position = max(saved_at, self._extent.first)
        if position > saved_at and detail is None:
            detail = self._alarm(
                "state_lost",
                f"retention has removed offsets {saved_at} to {position - 1}, which the snapshot lacks: "
                "the models go on without them",
            )
        log.info(
            "restored %d series at offset %d; replaying to %d",
            *(len(loaded.manifest.series), saved_at, answered),
            extra=self._where,
        )
        unbroken = detail is None and not loaded.retrained
        if old and old.id == loaded.lineage and old.fingerprint == self._fingerprint and unbroken:
            partition = self._partition(old, position, answered, loaded.engine)
            partition.saved.update(loaded.manifest.series)
            return partition
        reset = Reset(answered, detail) if detail else (old.reset if old else None)
        # A lineage that ended before its first snapshot has been through this same retraining already.
        again = old is not None and old.id != loaded.lineage and old.fingerprint == self._fingerprint
        retrained_at = answered if loaded.retrained and not again else (old.retrained_at if old else 0)
        lineage = replace(self._new_lineage(parent=loaded.lineage, reset=reset), retrained_at=retrained_at)
        return self._partition(lineage, position, answered, loaded.engine)

    def _resume_offset(self, loaded: _Loaded | None) -> tuple[int, str | None]:
        """Return the first offset to answer and, if that is not simply the committed one, why."""
        first, end, detail = self._extent.first, self._extent.end, None
        if self._mark is not None:
            offset = self._mark.offset
        elif loaded is None:
            return first if self._settings.kafka.start == "earliest" else end, None
        else:
            offset = loaded.manifest.offset
            detail = self._alarm(
                "offsets_lost",
                f"the group's offset has expired or was deleted: going on from the snapshot at {offset}, "
                "so forecasts published after it may repeat",
            )
        if offset < first:
            detail = self._alarm(
                "input_lost",
                f"retention has removed offsets {offset} to {first - 1} before they were answered",
            )
        elif offset > end:
            detail = self._alarm(
                "input_lost", f"the partition ends at {end}, below the group's offset {offset}"
            )
        return min(max(offset, first), end), detail

    def _replayable(self) -> bool:
        """Whether the lineage can be computed again from its start, within `state.replay`."""
        lineage = self._lineage
        if self._mark is None or lineage is None or lineage.start is None:
            return False
        live_since = lineage.reset.offset if lineage.reset else lineage.start
        return (
            lineage.fingerprint == self._fingerprint
            and self._extent.first <= lineage.start <= self._mark.offset <= self._extent.end
            and self._mark.offset - live_since <= self._settings.state.replay
        )

    def _load_patiently(self) -> Generator[float, None, _Loaded | None]:
        deadline = None
        while self._store is not None:
            try:
                return (yield from self._load(self._store))
            except SupersededError:
                yield 0.0
            except StoreError as error:
                if self._mark is None or self._replayable() or time.monotonic() > (deadline or float("inf")):
                    log.warning("going on without a snapshot: %s", error, extra=self._where)
                    break
                if deadline is None:
                    deadline = time.monotonic() + seconds(self._settings.state.wait)
                    log.warning("waiting up to %s: %s", self._settings.state.wait, error, extra=self._where)
                yield _RETRY_SECONDS
        return None

    def _load(self, store: Store) -> Generator[float, None, _Loaded | None]:
        limit = self._extent.end if self._mark is None else min(self._mark.offset, self._extent.end)
        for snapshot, manifest in self._candidates(store):
            if manifest.topic_id != self._extent.topic_id or manifest.offset > limit:
                self._alarm(
                    "snapshot_unusable",
                    f"the snapshot {snapshot.name} is ahead of the group, or from a topic since deleted",
                )
                continue
            engine, notes = Engine(self._settings), {}
            try:
                for name, note in snapshot.load(manifest, engine):
                    notes[name] = note
                    yield 0.0
            except SnapshotError as error:
                self._leave(snapshot, error)
                continue
            engine.take_changes()
            for line in summarise(notes):
                log.warning("%s", line, extra=self._where)
            return _Loaded(snapshot.name.rpartition("/")[2], manifest, engine, any(notes.values()))
        return None

    def _candidates(self, store: Store) -> list[tuple[Snapshot, Manifest]]:
        """The lineage's own snapshot, then the one that it grew from. With no lineage, any, newest first."""
        prefix, lineage = snapshot_name(self._settings.kafka.group, *self._key, ""), self._lineage
        if lineage is None:
            names = store.names(prefix)
        elif lineage.start is None and lineage.parent:
            names = [prefix + lineage.id, prefix + lineage.parent]
        else:
            names = [prefix + lineage.id]
        found = []
        for snapshot in (Snapshot(store, name) for name in names):
            try:
                if manifest := snapshot.manifest():
                    found.append((snapshot, manifest))
            except SnapshotError as error:
                self._leave(snapshot, error)
        return found if lineage else sorted(found, key=lambda candidate: candidate[1].saved, reverse=True)

    def _leave(self, snapshot: Snapshot, error: SnapshotError) -> None:
        self._unreadable = True
        self._alarm(
            "snapshot_unusable", f"cannot use the snapshot {snapshot.name}: {error}. It is left in place"
        )

    def _check_partition_count(self) -> None:
        if self._lineage is not None and self._lineage.partitions not in (0, self._extent.partitions):
            self._alarm(
                "partitions_changed",
                f"the input went from {self._lineage.partitions} to {self._extent.partitions} partitions: "
                "a series whose key now maps to another one starts to learn again there",
            )

    def _alarm(self, kind: str, text: str) -> str:
        log.error("%s", text, extra=self._where | {"problem": kind})
        self._report(kind)
        return text

    def _new_lineage(
        self, *, start: int | None = None, parent: str | None = None, reset: Reset | None = None
    ) -> Lineage:
        count, fingerprint = self._extent.partitions, self._fingerprint
        return Lineage(
            id=new_id(), fingerprint=fingerprint, partitions=count, start=start, parent=parent, reset=reset
        )

    def _partition(
        self, lineage: Lineage, position: int, answered: int, engine: Engine | None = None
    ) -> Partition:
        engine = Engine(self._settings) if engine is None else engine
        return Partition(self._key, self._extent.topic_id, engine, lineage, position, answered)
