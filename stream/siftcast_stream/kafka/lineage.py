"""A lineage is one unbroken history of a partition's state. It travels with the committed offset."""

import uuid
from typing import Self

import msgspec


def new_id() -> str:
    return uuid.uuid4().hex[:16]


class Reset(msgspec.Struct, frozen=True):
    offset: int
    """From this record on, each series gives a `reset` event before its next forecast."""
    detail: str


class Lineage(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Within a lineage the state at an offset follows from the input alone, whoever computes it."""

    id: str = msgspec.field(name="lineage")
    fingerprint: str
    """Of the settings. Input is never replayed within a lineage under other settings."""
    partitions: int
    """How many the input topic had, or 0 if that is unknown."""
    start: int | None = None
    """The offset at which the state was empty. None if it was taken over from the parent's snapshot."""
    parent: str | None = None
    """The lineage whose snapshot can go once this one has its own."""
    reset: Reset | None = None
    retrained_at: int = 0
    """Retrained models replayed up to this offset in silence, so their `reset` events wait for it."""

    @classmethod
    def decode(cls, metadata: str | None) -> Self | None:
        """Return None for an offset that some other tool has set."""
        try:
            return msgspec.json.decode(metadata or "", type=cls)
        except msgspec.DecodeError:
            return None

    def encode(self) -> str:
        return msgspec.json.encode(self).decode()

    def fork(self) -> Self:
        """Go on under another id, so that a snapshot that cannot be read is never written over."""
        return msgspec.structs.replace(self, id=new_id())
