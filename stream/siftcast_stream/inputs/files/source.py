"""From a path or a pipe to bytes, and from bytes to lines of text."""

import codecs
import io
import logging
import os
import stat
import sys
import threading
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

from siftcast.errors import InputError

_BLOCK = 1 << 18
_PACKED = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd: unpack it first",
    b"%PDF-": "a PDF document, not a table",
    b"SQLite format": "a database: export a table as CSV",
    b"<?xml": "XML: export it as CSV",
    b"<!DOCTYPE": "a web page, not a table",
    b"<!doctype": "a web page, not a table",
    b"ARROW1": "a Feather or Arrow file: save it as Parquet",
    b"<html": "a web page, not a table",
}
ZIP, PARQUET = b"PK\x03\x04", b"PAR1"
_PATIENCE_SECONDS = 5.0


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Deciding byte by byte needs no second pass, and copes with files that several programs have written to.
codecs.register_error("siftcast.windows", _as_windows)


def is_pipe(source: Path | str) -> bool:
    """Whether the source is standard input, and more of that may yet be written."""
    if str(source) != "-":
        return False
    try:
        return not stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
    except (OSError, ValueError, AttributeError):  # replaced by a buffer, or closed
        return False


def arriving() -> Iterator[bytes]:
    """Yield what standard input has to give, as soon as it has any."""
    return iter(lambda: os.read(sys.stdin.fileno(), _BLOCK), b"")


def read_bytes(source: Path | str) -> bytes:
    """Return all of a file, or of standard input for `-`."""
    if str(source) != "-":
        try:
            return Path(source).read_bytes()
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}") from None
    if sys.stdin is None:
        raise InputError("it is closed")
    hint = "waiting for the end of the input; give --step to have a live pipe answered line by line"
    timer = threading.Timer(_PATIENCE_SECONDS, logging.getLogger(__name__).warning, [hint])
    timer.start()
    try:
        return sys.stdin.buffer.read()
    finally:
        timer.cancel()


def is_binary(start: bytes) -> bool:
    """Whether these first bytes open a format that can only be read whole."""
    return start.startswith((*_PACKED, *_FOREIGN, ZIP, PARQUET)) or _is_bzip2(start)


def _is_bzip2(data: bytes) -> bool:
    return data[:3] == b"BZh" and data[4:7] == b"1AY"


def unpack(data: bytes) -> bytes:
    """Undo gzip, bzip2, xz, or a zip archive of one file. A workbook stays as it is."""
    module = (
        "bz2"
        if _is_bzip2(data)
        else next((m for magic, m in _PACKED.items() if data.startswith(magic)), None)
    )
    if module:
        library = import_module(module)
        try:
            data = library.decompress(data)
        except (OSError, EOFError, ValueError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
            raise InputError(f"it is damaged or cut short ({module}: {error})") from None
    if data.startswith(ZIP):
        data = _only_member(data)
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"it is {what}")
    return data


def _only_member(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if "[Content_Types].xml" in names:
                return data
            if len(names) == 1:
                return archive.read(names[0])
    except Exception as error:  # zipfile passes on whatever its codecs raise
        raise InputError(f"it is a damaged or encrypted zip archive ({error})") from None
    raise InputError(f"it is a zip archive of {len(names)} files: unpack it and name one of them")


def blocks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK))


def decode_lines(pieces: Iterable[bytes], encoding: str | None) -> Iterator[list[str]]:
    """Yield the lines that each piece completes, without their ends."""
    decoder, rest = None, ""
    for piece in pieces:
        if decoder is None:
            name = encoding or _encoding(piece)
            errors = "siftcast.windows" if name == "utf-8" else "replace"
            decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(name)(errors), translate=True)
        *lines, rest = (rest + _decode(decoder, piece)).split("\n")
        if lines:
            yield lines
    if decoder and (rest := rest + _decode(decoder, b"")):
        yield rest.removesuffix("\n").split("\n")


def _decode(decoder: io.IncrementalNewlineDecoder, piece: bytes) -> str:
    try:
        text = decoder.decode(piece, final=not piece)
    except UnicodeError as error:
        raise InputError(f"it is not in the encoding that input.encoding names: {error}") from None
    # Joined files have byte-order marks in the middle; a logger that loses power leaves NULs.
    return text.replace("\ufeff", "").replace("\0", "\ufffd")


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > min(len(start), 2000) / 4 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
