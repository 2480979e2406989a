"""The bytes of a snapshot: a JSON manifest that names, by their SHA-256, one safetensors part for each
series and one for the engine. Manifest and parts each carry a format version.
"""

import hashlib
import json
from datetime import datetime
from typing import Any

import msgspec
import numpy as np
import safetensors
import safetensors.numpy

from siftcast.errors import SnapshotError
from siftcast.state import State

FORMAT = 1
_TREE = "json"


class Part(msgspec.Struct, frozen=True, array_like=True):
    checksum: str
    size: int


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    offset: int
    """The next record to read. For `siftcast run`, the number of runs."""
    topic_id: str | None
    """Tells a topic from a deleted one of the same name."""
    fingerprint: str
    saved: datetime
    engine: Part
    series: dict[str, Part]

    @property
    def parts(self) -> list[Part]:
        return [self.engine, *self.series.values()]


class _Version(msgspec.Struct):
    format: int


class _Envelope(_Version):
    sha256: str
    body: msgspec.Raw


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def encode_manifest(manifest: Manifest) -> bytes:
    body = msgspec.json.encode(manifest)
    return msgspec.json.encode(_Envelope(FORMAT, checksum(body), msgspec.Raw(body)))


def decode_manifest(data: bytes) -> Manifest:
    try:
        _check_version(msgspec.json.decode(data, type=_Version).format)
        envelope = msgspec.json.decode(data, type=_Envelope)
        if checksum(bytes(envelope.body)) != envelope.sha256:
            raise SnapshotError("its manifest is damaged: the checksum differs")
        return msgspec.json.decode(envelope.body, type=Manifest)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise SnapshotError(f"its manifest is damaged: {error}") from None


def encode_state(state: State) -> bytes:
    """Store each array under its path in the tree, and the rest of the tree as one more tensor of JSON.

    The standard library's JSON is used because state holds NaN, infinities and 128-bit integers.
    """
    tensors: dict[str, Any] = {}

    def lift(value: Any, path: tuple[str | int, ...]) -> Any:
        if isinstance(value, dict):
            return {key: lift(item, (*path, key)) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [lift(item, (*path, index)) for index, item in enumerate(value)]
        if isinstance(value, np.ndarray):
            tensors[json.dumps(path)] = np.asarray(value, order="C")
            return None
        return value.item() if isinstance(value, np.generic) else value

    tree = json.dumps({"format": FORMAT, "state": lift(state, ())}, separators=(",", ":"))
    return safetensors.numpy.save(tensors | {_TREE: np.frombuffer(tree.encode(), np.uint8)})


def decode_state(data: bytes) -> State:
    try:
        tensors = safetensors.numpy.load(data)
        tree = json.loads(tensors.pop(_TREE).tobytes())
        _check_version(tree["format"])
        state: State = tree["state"]
        for name, array in tensors.items():
            *path, last = json.loads(name)
            holder: Any = state
            for key in path:
                holder = holder[key]
            holder[last] = array
    except (safetensors.SafetensorError, ValueError, LookupError, TypeError) as error:
        raise SnapshotError(f"a part is damaged: {error}") from None
    return state


def _check_version(version: int) -> None:
    if version > FORMAT:
        raise SnapshotError(f"it has format {version} from a newer siftcast; this one reads up to {FORMAT}")
