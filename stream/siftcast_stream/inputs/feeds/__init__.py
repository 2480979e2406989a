"""Records of the input topic, as readings. A format is one module here and one line in `FORMATS`."""

from collections.abc import Callable, Iterable

from siftcast_stream.inputs.feeds import connect, home_assistant, influx, mapped, native, number, telegraf
from siftcast_stream.inputs.feeds.record import Item, Record, RecordError
from siftcast_stream.reading import Rejection
from siftcast_stream.settings import Settings

__all__ = ["FeedParser"]

FORMATS: dict[str, Callable[[Record], Iterable[Item]]] = {
    "native": native.read,
    "json": mapped.read,
    "telegraf": telegraf.read,
    "influx": influx.read,
    "home_assistant": home_assistant.read,
    "number": number.read,
    "connect": connect.read,
}
_MOST_REJECTIONS = 10


class FeedParser:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._read = FORMATS[settings.feed.format]

    def parse(self, value: bytes | None, key: bytes | None, stamp: int) -> list[Item]:
        """Return a record's readings and what was wrong with the rest; never raise.

        `stamp` is the record's timestamp in microseconds. Series that the rules leave out give nothing.
        """
        settings = self._settings
        if value is None and self._read is connect.read:
            return []  # a tombstone follows each deleted row
        if not value:
            return [Rejection("malformed", "the record is empty")]
        if len(value) > (most := settings.limits.record_bytes):
            return [
                Rejection("too_large", f"the record has {len(value)} bytes; limits.record_bytes is {most}")
            ]
        read = native.read if native.is_history(value) else self._read
        items: list[Item] = []
        try:
            items.extend(read(Record(value, key, stamp, settings)))
        except RecordError as error:
            items.append(error.rejection())
        if settings.series:
            items = [item for item in items if item.series is None or settings.takes(item.series)]
        return items if len(items) <= _MOST_REJECTIONS else _without_flood(items)


def _without_flood(items: list[Item]) -> list[Item]:
    """Each rejection carries a copy of the record's start, so bad lines must not give thousands."""
    rejections = [item for item in items if isinstance(item, Rejection)]
    if len(rejections) <= _MOST_REJECTIONS:
        return items
    *shown, first_hidden = rejections[:_MOST_REJECTIONS]
    detail = f"{len(rejections) - len(shown)} more parts of the record, starting with: {first_hidden.detail}"
    readings = [item for item in items if not isinstance(item, Rejection)]
    return [*readings, *shown, Rejection(first_hidden.reason, detail)]
