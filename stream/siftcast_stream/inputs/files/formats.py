"""Recognising a file's format by its contents, and reading it into a sheet."""

from collections.abc import Iterable, Iterator
from itertools import chain

from siftcast.errors import InputError
from siftcast_stream.inputs.files import records, source
from siftcast_stream.inputs.files.delimited import Rows, find_separator, open_tail, split_lines
from siftcast_stream.inputs.files.heading import Heading, find_heading
from siftcast_stream.inputs.files.sheet import Sheet
from siftcast_stream.inputs.files.stacking import Stacker
from siftcast_stream.inputs.files.unfold import fill_down, unfold
from siftcast_stream.inputs.files.workbooks import parquet_sheet, workbook_rows
from siftcast_stream.inputs.numbers import quote
from siftcast_stream.settings.input import InputSettings

_HEAD_LINES = 400
"""The header is looked for among this many lines, and then among ten times as many."""


def whole_sheet(data: bytes, settings: InputSettings) -> Sheet:
    data = source.unpack(data)
    if data.startswith(source.PARQUET):
        return parquet_sheet(data)
    if data.startswith(source.ZIP):
        return _stack(workbook_rows(data, settings.sheet), None, settings)
    pieces = source.decode_lines(source.blocks(data), settings.encoding)
    head: list[str] = []
    for lines in pieces:
        head += lines
        if len(head) >= 10 * _HEAD_LINES:
            break
    if records.is_json(head):
        every = chain(head, chain.from_iterable(pieces))
        whole = records.is_document(head)
        return records.record_sheet(
            records.document_records("\n".join(every)) if whole else records.line_records(every)
        )
    separator = find_separator(head, settings.separator)
    return _stack(_split(chain([head], pieces), separator), separator, settings)


def _split(pieces: Iterable[list[str]], separator: str) -> Iterator[Rows]:
    number, held = 1, list[str]()
    for piece in pieces:
        lines = held + piece
        ready = len(lines) - open_tail(lines)
        yield split_lines(lines[:ready], separator, number)
        number, held = number + ready, lines[ready:]
    yield split_lines(held, separator, number)


def _wanted(settings: InputSettings) -> list[str]:
    return [
        *settings.time,
        *settings.value,
        *settings.series,
        *settings.covariates,
        *settings.future_covariates,
    ]


def _heading(rows: Rows, separator: str | None, settings: InputSettings) -> Heading | None:
    heading = find_heading(rows[:_HEAD_LINES], separator, _wanted(settings))
    if len(rows) > _HEAD_LINES and (
        heading is None or heading.doubtful or heading.start > rows[_HEAD_LINES // 4][0]
    ):
        heading = find_heading(rows[: 10 * _HEAD_LINES], separator, _wanted(settings))
    return heading


def _no_table(rows: Rows) -> InputError:
    filled = [(line, cells) for line, cells in rows if any(cell.strip() for cell in cells)]
    if not filled:
        return InputError("it is empty")
    if len(filled) == 1:
        return InputError(
            f"it has no rows of numbers, only line {filled[0][0]}: {quote(', '.join(filled[0][1]))}"
        )
    line, cells = filled[min(len(filled) - 1, 10)]
    return InputError(
        f"it has no rows of numbers; line {line} is {quote(', '.join(cells))}: "
        "see input.separator and input.encoding"
    )


def _stack(batches: Iterator[Rows], separator: str | None, settings: InputSettings) -> Sheet:
    head: Rows = []
    for batch in batches:
        head += batch
        if len(head) > _HEAD_LINES:
            break
    heading = _heading(head, separator, settings)
    if heading is None:
        raise _no_table(head)
    stacker = Stacker(heading, separator, settings.table)
    sheet = stacker.sheet(chain([head], batches))
    stacker.check(sheet)
    sheet = fill_down(sheet)
    return sheet if settings.value else unfold(sheet)


def live_sheets(chunks: Iterator[bytes], settings: InputSettings) -> Iterator[Sheet]:
    """Yield a sheet for each run of lines that arrives. It waits for no more lines than the format needs."""
    pieces = source.decode_lines(chunks, settings.encoding)
    head: list[str] = []
    for lines in chain(pieces, [None]):
        head += lines or []
        if records.is_json(head):
            yield from _live_records(head, pieces)
            return
        separator = find_separator(head, settings.separator)
        rows = split_lines(head, separator, 1)
        heading = _heading(rows, separator, settings)
        patient = lines is not None and len(head) < (20 if heading else 10 * _HEAD_LINES)
        if heading and not (heading.doubtful and patient):
            break
        if not patient:
            raise _no_table(rows)
    assert heading is not None
    stacker, number = Stacker(heading, separator, settings.table), len(head) + 1
    yield stacker.sheet([rows])
    for lines in pieces:
        yield stacker.sheet([split_lines(lines, separator, number)])
        number += len(lines)


def _live_records(head: list[str], pieces: Iterator[list[str]]) -> Iterator[Sheet]:
    if records.is_document(head):
        yield records.record_sheet(records.document_records("\n".join(chain(head, *pieces))))
        return
    number = 1
    for lines in chain([head], pieces):
        yield records.record_sheet(records.line_records(lines, number))
        number += len(lines)
