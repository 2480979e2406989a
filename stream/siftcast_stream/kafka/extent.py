"""What the brokers hold of an input partition."""

from dataclasses import dataclass
from typing import Self

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition

from siftcast_stream.kafka.clients import BrokerError


@dataclass(frozen=True, slots=True)
class Extent:
    topic_id: str | None
    partitions: int
    """Of the whole topic."""
    first: int
    """The oldest offset that retention has left."""
    end: int
    """The offset that the next record will get."""

    @classmethod
    def of(cls, key: TopicPartition, admin: KafkaAdminClient) -> Self:
        (topic,) = admin.describe_topics([key.topic])
        if topic["error_code"]:
            raise BrokerError(f"the brokers do not know the topic {key.topic}")
        first, end = (
            admin.list_partition_offsets({key: edge})[key].offset
            for edge in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
        )
        return cls(topic.get("topic_id"), len(topic["partitions"]), first, end)
