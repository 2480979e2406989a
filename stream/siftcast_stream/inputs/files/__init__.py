"""Files as people export them, read into series.

Bytes become a `Sheet` of text columns (`formats`), the columns get their `roles`, times and numbers are read
a column at a time, and `whole` or `live` turns the rows into readings.
"""

from itertools import chain
from pathlib import Path
from zoneinfo import ZoneInfo

from siftcast.errors import InputError
from siftcast.step import Step
from siftcast_stream.inputs.files.formats import live_sheets, whole_sheet
from siftcast_stream.inputs.files.live import live_table
from siftcast_stream.inputs.files.source import arriving, is_binary, is_pipe, read_bytes
from siftcast_stream.inputs.files.table import Table
from siftcast_stream.inputs.files.whole import StepOf, whole_table
from siftcast_stream.settings.input import InputSettings

__all__ = ["Table", "read_file"]


def read_file(
    source: Path | str,
    settings: InputSettings,
    *,
    zone: ZoneInfo,
    step: Step | None,
    step_of: StepOf | None = None,
) -> Table:
    """Read a file, or standard input for `-`. A series' step is `step_of` its name, `step`, or inferred.

    A pipe is read as it is written if `step` is given and nothing needs its later rows.
    """

    def chosen_step(name: str) -> Step | None:
        return (step_of and step_of(name)) or step

    try:
        if step and is_pipe(source) and not settings.future_covariates:
            chunks = arriving()
            first = next(chunks, b"")
            if not is_binary(first):
                return live_table(
                    live_sheets(chain([first], chunks), settings), settings, zone, step, chosen_step
                )
            sheet = whole_sheet(b"".join([first, *chunks]), settings)
        else:
            sheet = whole_sheet(read_bytes(source), settings)
        return whole_table(sheet, settings, zone, chosen_step)
    except InputError as error:
        raise InputError(f"{'standard input' if str(source) == '-' else source}: {error}") from None
