"""Repairs to how kafka-python 3.0 decodes fetched records. It offers no hook for either."""

from collections.abc import Iterator
from typing import Any

from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecordBatch

_read_record = DefaultRecordBatch._read_msg
_unpack_fetch = Fetcher.PartitionRecords._unpack_records


class DamagedBatchError(CorruptRecordError):  # type: ignore[misc]
    """A partition cannot be read past `offset`. The consumer is still good for the others."""

    def __init__(self, key: TopicPartition, offset: int) -> None:
        super().__init__(f"the batch at offset {offset} of partition {key.partition} is damaged")
        self.key, self.offset = key, offset


class _Lenient(bytes):
    """Bytes whose slices always decode."""

    def __getitem__(self, place: Any) -> Any:
        item = super().__getitem__(place)
        return _Lenient(item) if isinstance(item, bytes) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def _read_leniently(batch: Any) -> Any:
    """The broker takes a header whose name is not UTF-8, and the client then calls its batch corrupt."""
    try:
        return _read_record(batch)
    except UnicodeDecodeError:
        batch._buffer = _Lenient(batch._buffer)
        return _read_record(batch)


def _unpack_or_drop(fetch: Any, key: TopicPartition, *arguments: Any) -> Iterator[Any]:
    """The client keeps a fetch that it could not decode, and the next poll spins on it for ever."""
    try:
        yield from _unpack_fetch(fetch, key, *arguments)
    except CorruptRecordError as error:
        fetch.drain()
        raise DamagedBatchError(key, fetch.next_fetch_offset) from error


def repair_decoding() -> None:
    """Apply both repairs to every consumer of this process."""
    DefaultRecordBatch._read_msg = _read_leniently
    Fetcher.PartitionRecords._unpack_records = _unpack_or_drop
