"""A stopped consumer group, as `siftcast state reset` changes it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from kafka import OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError, NoError

from siftcast_stream.kafka.clients import BrokerError, describe, open_admin
from siftcast_stream.kafka.lineage import Lineage, Reset, new_id
from siftcast_stream.settings.kafka import KafkaSettings

_DETAIL = "the saved state was reset"


class StoppedGroup:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        with self._reporting(), open_admin(settings) as admin:
            members = admin.describe_groups([settings.group])[settings.group]["members"]
            if members:
                raise BrokerError(
                    f"the group {settings.group} has {len(members)} running workers: stop them first "
                    "(one that was killed counts until its session times out)"
                )
            marks = admin.list_group_offsets(settings.group)[settings.group]
        self._marks: dict[int, OffsetAndMetadata] = {
            key.partition: mark for key, mark in marks.items() if key.topic == settings.input_topic
        }

    def start_empty(self) -> int:
        """Have each partition go on from its offset with no state. Return how many there are."""
        lineages = {}
        for number, mark in self._marks.items():
            old = Lineage.decode(mark.metadata)
            lineages[number] = Lineage(
                id=new_id(),
                fingerprint="",
                partitions=old.partitions if old else 0,
                start=mark.offset,
                reset=Reset(mark.offset, _DETAIL),
            )
        self._commit(lineages)
        return len(lineages)

    def start_from(self, number: int, parent: str) -> None:
        """Have a partition grow from the edited snapshot of `parent`, if that is where its state is."""
        old = Lineage.decode(self._marks[number].metadata) if number in self._marks else None
        if old and (parent == old.id or (parent == old.parent and old.start is None)):
            new = Lineage(
                id=new_id(),
                fingerprint=old.fingerprint,
                partitions=old.partitions,
                parent=parent,
                reset=old.reset,
                retrained_at=old.retrained_at,
            )
            self._commit({number: new})

    def _commit(self, lineages: Mapping[int, Lineage]) -> None:
        offsets = {
            TopicPartition(self._settings.input_topic, number): self._marks[number]._replace(
                metadata=lineage.encode()
            )
            for number, lineage in lineages.items()
        }
        with self._reporting(), open_admin(self._settings) as admin:
            for outcome in admin.alter_group_offsets(self._settings.group, offsets).values():
                if outcome is not NoError:  # such as when a worker has joined meanwhile
                    raise outcome()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except KafkaError as error:
            raise BrokerError(f"cannot reset the group {self._settings.group}: {describe(error)}") from None
