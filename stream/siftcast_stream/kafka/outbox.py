"""Outputs as Kafka records, each small enough for its topic."""

from typing import Any, NamedTuple

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource
from kafka.errors import KafkaError

from siftcast.errors import SettingsError
from siftcast_stream.messages import encode_event, encode_forecast, encode_rejection, format_time
from siftcast_stream.outputs import Answer, Output, SeriesEvent
from siftcast_stream.reading import Rejection
from siftcast_stream.settings.kafka import KafkaSettings

DEFAULT_LIMIT = 1024 * 1024
SMALLEST_LIMIT = 16 * 1024
"""Every rejection fits in this."""
_FRAMING = 1024


class Message(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes


class Outbox:
    """An output too large for its topic becomes a rejection: it would fail its transaction for ever."""

    def __init__(
        self, settings: KafkaSettings, admin: KafkaAdminClient, assumed: int = DEFAULT_LIMIT
    ) -> None:
        self._settings = settings
        self.limits = {topic: _limit(admin, topic) or assumed for topic in settings.output_topics}
        if self.limits[settings.reject_topic] < SMALLEST_LIMIT:
            raise SettingsError(
                f"{settings.reject_topic} needs max.message.bytes of at least {SMALLEST_LIMIT}"
            )

    def pack(self, record: Any, output: Output) -> tuple[Output, Message | None]:
        """Return what came of `output` and the message to send, if there is one."""
        if isinstance(output, Answer):
            if not output.publish:
                return output, None
            topic, value, time = self._settings.forecast_topic, encode_forecast(output), output.origin
        elif isinstance(output, SeriesEvent):
            topic, value, time = self._settings.event_topic, encode_event(output), output.time
        else:
            return output, self._reject(record, output)
        key = output.series.encode(errors="replace")
        size = len(key) + len(value)
        # Data that does not compress grows a little, and the broker measures the compressed batch.
        if size + size // 100 + _FRAMING <= self.limits[topic]:
            return output, Message(topic, key, value)
        detail = (
            f"the message for {format_time(time)} has {size:,} bytes, too many for {topic}: "
            f"raise its max.message.bytes from {self.limits[topic]}, or shorten the horizon"
        )
        return self.pack(record, Rejection("output_too_large", detail, output.series))

    def _reject(self, record: Any, rejection: Rejection) -> Message:
        value = encode_rejection(
            rejection, topic=record.topic, partition=record.partition, offset=record.offset, data=record.value
        )
        # Keyed by the input's partition, so that its rejections stay in order.
        return Message(self._settings.reject_topic, str(record.partition).encode(), value)


def _limit(admin: KafkaAdminClient, topic: str) -> int | None:
    """Return None where this client may not read the topic's configuration."""
    key = "max.message.bytes"
    try:
        found = admin.describe_configs([ConfigResource("TOPIC", topic, [key])], config_filter="all")
        return int(found["topic"][topic][key]["value"])
    except (KafkaError, LookupError):
        return None
