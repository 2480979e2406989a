"""The worker's place in its consumer group."""

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any

from kafka import ConsumerGroupMetadata, ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from kafka.errors import KafkaTimeoutError
from kafka.structs import MemberState

from siftcast_stream.kafka.clients import open_consumer
from siftcast_stream.settings.duration import seconds
from siftcast_stream.settings.kafka import KafkaSettings

_JOIN_SECONDS = 1.0
_ASK_MS = 200
_LEAVE_MS = 3000


@dataclass(frozen=True, eq=False, slots=True)
class Term:
    """One stretch of owning some partitions. The broker refuses the offsets of a term that has ended."""

    member: ConsumerGroupMetadata
    partitions: frozenset[TopicPartition]


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    """Runs on the client's network thread, so it only takes note and holds the partitions back."""

    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self.term: Term | None = None

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.term = None

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        for partition in assigned:
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)  # with no position, the client would look for one itself
        self.term = Term(self._consumer.group_metadata(), frozenset(assigned))


class Membership:
    """A partition gives no records until `read_from` has been called for it in the present term."""

    def __init__(self, settings: KafkaSettings) -> None:
        session_ms = round(1000 * seconds(settings.session_timeout))
        self._consumer = open_consumer(
            settings,
            group_id=settings.group,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 5),  # heartbeats also bring word of a rebalance
            metadata_max_age_ms=session_ms,
            fetch_max_wait_ms=200,
            max_partition_fetch_bytes=256 * 1024,  # a fetch is used up before the next partition has a turn
        )
        self._listener = _Listener(self._consumer)
        self._consumer.subscribe([settings.input_topic], listener=self._listener)

    @property
    def term(self) -> Term | None:
        """The present term, or None between two.

        A member that has dropped out has generation -1 in kafka-python 3.0, which the broker does not
        fence. So offsets are only ever sent with the metadata that came with the assignment.
        """
        term = self._listener.term
        member = self._consumer.group_metadata()
        stable = member.state == MemberState.STABLE and member.generation_id > 0
        return term if term and stable and member == term.member else None

    def poll(self, wait: float, most: int) -> dict[TopicPartition, list[Any]]:
        # kafka-python 3.0 throws away a join that completes between two polls, and starts another.
        wait = wait if self.term else _JOIN_SECONDS
        records: dict[TopicPartition, list[Any]] = self._consumer.poll(round(1000 * wait), most)
        return records

    def committed(self, partition: TopicPartition) -> Generator[float, None, OffsetAndMetadata | None]:
        """Ask for the committed offset, yielding pauses while a transaction on it is still open."""
        # kafka-python 3.0 keeps the late answer to a request that timed out, and gives it to the next caller.
        yield from self._ask(partition)
        return (yield from self._ask(partition))

    def hold(self, partition: TopicPartition | None = None) -> None:
        """Stop reading one partition, or all."""
        self._consumer.pause(*(key for key in self._consumer.assignment() if partition in (None, key)))

    def read_from(self, partition: TopicPartition, offset: int) -> None:
        self._consumer.seek(partition, offset)
        self._consumer.resume(partition)

    def progress(self, partition: TopicPartition) -> tuple[int | None, int | None]:
        """Return the next offset to fetch and the end of the partition, where they are known."""
        return self._consumer.position(partition, timeout_ms=0), self._consumer.highwater(partition)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=_LEAVE_MS)

    def _ask(self, partition: TopicPartition) -> Generator[float, None, OffsetAndMetadata | None]:
        while True:
            try:
                return self._consumer.committed(partition, metadata=True, timeout_ms=_ASK_MS)
            except KafkaTimeoutError:
                yield 0.5
