"""Telegraf's JSON output: one metric, or a batch of them under `metrics`."""

from collections.abc import Iterator
from typing import Any

from siftcast_stream.inputs.feeds.documents import as_object, documents
from siftcast_stream.inputs.feeds.metric import Metric
from siftcast_stream.inputs.feeds.record import Item, Record, RecordError


def read(record: Record) -> Iterator[Item]:
    for document in documents(record):
        batch = document.get("metrics") if isinstance(document, dict) else None
        for item in batch if isinstance(batch, list) else [document]:
            try:
                yield from _metric(as_object(item)).readings(record)
            except RecordError as error:
                yield error.rejection()


def _metric(item: dict[str, Any]) -> Metric:
    name, tags, fields = item.get("name"), item.get("tags") or {}, item.get("fields")
    if not (isinstance(name, str) and isinstance(tags, dict) and isinstance(fields, dict)):
        raise RecordError("malformed", 'a Telegraf metric has a "name", and "tags" and "fields" as objects')
    return Metric(name, tags, fields, item.get("timestamp"))
