"""Rows from Kafka Connect's JSON converter, with or without their schema, and Debezium's change events."""

import base64
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import msgspec

from siftcast.step import DAY
from siftcast_stream.inputs.feeds.documents import documents
from siftcast_stream.inputs.feeds.mapped import read_document
from siftcast_stream.inputs.feeds.record import Item, Record
from siftcast_stream.messages import format_time
from siftcast_stream.reading import Rejection

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_NANOSECONDS = {
    "org.apache.kafka.connect.data.Timestamp": 10**6,
    "org.apache.kafka.connect.data.Date": DAY * 1000,
    "io.debezium.time.Date": DAY * 1000,
    "io.debezium.time.Timestamp": 10**6,
    "io.debezium.time.MicroTimestamp": 10**3,
    "io.debezium.time.NanoTimestamp": 1,
}
_NO_ROW = ("d", "t", "m")  # delete, truncate, message


def read(record: Record) -> Iterator[Item]:
    feed, record = record.settings.feed, replace(record, key=_bare_key(record.key))
    for document in documents(record):
        schema, payload = None, document
        if isinstance(document, dict) and document.keys() == {"schema", "payload"}:
            schema, payload = document["schema"], document["payload"]
        row = payload = _plain(payload, schema)
        if isinstance(payload, dict) and "op" in payload and ("after" in payload or "source" in payload):
            row = None if payload["op"] in _NO_ROW else payload.get("after")
        if row is None or (isinstance(row, dict) and row.get("__deleted") in ("true", True)):
            continue
        if schema is None and feed.decimal_scale is not None and isinstance(row, dict):
            for column in feed.value or ("value",):
                if isinstance(row.get(column), str):
                    row[column] = _decimal(row[column], feed.decimal_scale)
        for item in read_document(record, feed, payload, row):
            yield _with_hint(item) if schema is None and feed.decimal_scale is None else item


def _bare_key(key: bytes | None) -> bytes | None:
    """The converter writes keys as JSON too. One that is a single text or number is given without that."""
    try:
        found = msgspec.json.decode(key) if key and key.startswith((b'"', b"{")) else None
    except (ValueError, RecursionError):
        return key
    if isinstance(found, dict) and found.keys() == {"schema", "payload"}:
        found = found["payload"]
    return str(found).encode() if isinstance(found, str | int) else key


def _with_hint(item: Item) -> Item:
    if isinstance(item, Rejection) and item.reason == "bad_value":
        return replace(item, detail=f"{item.detail}; a base64 decimal needs feed.decimal_scale")
    return item


def _plain(value: Any, schema: Any) -> Any:
    """Turn decimals into numbers and counted times into spelled ones. The rest stays as it is."""
    schema = schema if isinstance(schema, dict) else {}
    name = schema.get("name")
    if isinstance(value, dict):
        if value.keys() == {"scale", "value"}:  # Debezium's VariableScaleDecimal
            return _decimal(value["value"], value["scale"])
        listed = schema.get("fields")
        fields = [field for field in listed if isinstance(field, dict)] if isinstance(listed, list) else []
        schemas = {str(field.get("field")): field for field in fields}
        return {key: _plain(item, schemas.get(key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, schema.get("items")) for item in value]
    if name == _DECIMAL and isinstance(parameters := schema.get("parameters"), dict):
        return _decimal(value, parameters.get("scale"))
    if isinstance(value, int) and isinstance(name, str) and name in _NANOSECONDS:
        try:
            spelled = format_time(value * _NANOSECONDS[name] // 1000)
        except OverflowError:
            return f"{value} ({name})"
        # A date is a day in its series' zone, not the instant of midnight in UTC.
        return spelled.partition("T")[0] if name.endswith(".Date") else spelled
    return value


def _decimal(encoded: Any, scale: Any) -> Any:
    """Base64 of a big-endian integer in two's complement, counted in units of 10 ** -scale."""
    if not isinstance(encoded, str) or not encoded:
        return encoded
    try:
        unscaled = int.from_bytes(base64.b64decode(encoded, validate=True), signed=True)
        return float(f"{unscaled}e{-int(scale)}")
    except (ValueError, TypeError, OverflowError):
        return f"{encoded} (no base64 decimal)"
