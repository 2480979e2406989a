"""A whole sheet as a table: every series in time order, each with its step."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from siftcast.arrays import Flags, Ints
from siftcast.errors import InputError
from siftcast.step import SECOND, Step
from siftcast_stream.inputs.files.ahead import ordered_readings
from siftcast_stream.inputs.files.doubts import doubts, doubts_of_time
from siftcast_stream.inputs.files.grouping import (
    check_repeats,
    find_series,
    possible_label,
    rows_by_code,
)
from siftcast_stream.inputs.files.local import close_days, settle
from siftcast_stream.inputs.files.roles import Roles, find_roles
from siftcast_stream.inputs.files.rows import (
    Parsed,
    has_value,
    number_readers,
    read_numbers,
    reject_times,
    reject_unnamed,
    unnamed,
)
from siftcast_stream.inputs.files.sheet import Sheet
from siftcast_stream.inputs.files.steps import infer_step
from siftcast_stream.inputs.files.summary import count, describe_columns, describe_grid
from siftcast_stream.inputs.files.table import Table
from siftcast_stream.inputs.files.timeline import Timeline
from siftcast_stream.inputs.files.walls import Walls
from siftcast_stream.inputs.numbers import quote
from siftcast_stream.inputs.stamps import NONE
from siftcast_stream.inputs.times import LATEST
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.settings.input import InputSettings

StepOf: TypeAlias = Callable[[str], Step | None]

_COUNTING_STEP = Step(micros=SECOND)


def whole_table(sheet: Sheet, settings: InputSettings, zone: ZoneInfo, step_of: StepOf) -> Table:
    if not len(sheet.lines):
        first = f": line {sheet.faults[0].line}: {sheet.faults[0].detail}" if sheet.faults else ""
        raise InputError(f"it has no rows{first}")
    roles = find_roles(sheet, settings)
    timeline = Timeline(roles.time, settings, zone)
    walls = timeline.read(sheet)
    readers = number_readers(roles, settings)
    numbers, bad_cells = read_numbers(sheet, roles, readers)
    valued, dated = has_value(roles, numbers), walls.wall != NONE
    roughly = np.where(walls.offset == NONE, walls.wall, walls.wall - walls.offset)
    roles, codes, labels = find_series(sheet, roles, settings, roughly, dated & valued)
    nameless = dated & unnamed(roles, codes, labels)
    placed = dated & ~nameless

    notes: list[str] = []
    if roles.time.form == "order":
        times = _count_rows(roles, codes, labels, step_of, zone)
    else:
        times = _instants(walls, codes, placed, zone, settings, notes)
    skipped = placed & (times == NONE)
    placed &= ~skipped
    parsed = Parsed(roles, times, codes, labels, numbers, _extras(sheet))

    hint = "" if settings.stamps == "end" else "; if times end their intervals, give --set input.stamps=end"
    faults = [
        *sheet.faults,
        *(fault for row, fault in bad_cells if placed[row]),
        *reject_times(sheet, roles, ~dated, "is not a time"),
        *reject_times(sheet, roles, skipped & valued, f"does not exist in {zone}: the clocks skip it{hint}"),
        *reject_unnamed(sheet, roles, nameless & valued),
    ]
    rows = np.flatnonzero(placed)
    rows = rows[np.argsort(times[rows], kind="stable")]
    _check_usable(sheet, roles, faults, dated, placed & valued)
    faults += _drop_repeats(sheet, parsed, rows, walls, zone, notes)
    faults.sort(key=lambda fault: fault.line or 0)
    steps = _find_steps(sheet, parsed, rows, step_of)

    used = int(np.sum(placed & has_value(roles, numbers)))
    total = sum(int(np.sum(~np.isnan(numbers[name][rows]))) for name in roles.values)
    notes += doubts(sheet, parsed, settings, placed & valued)
    notes += doubts_of_time(roles, walls, settings, zone)
    parts = describe_columns(roles, timeline, readers)
    parts += [f"{len(steps):,} series"] * (len(steps) > 1) + describe_grid(steps.values(), walls, roles, zone)
    parts.append(_tally(sheet, used, faults, placed & has_value(roles, numbers)))

    def items(horizon: int) -> Iterator[Reading | Rejection]:
        yield from faults
        yield from ordered_readings(parsed, rows, steps, horizon)

    description = "; ".join([*parts, *notes])
    return Table(steps, total, roles.time.form not in ("order", "clock"), description, items)


def _extras(sheet: Sheet) -> list[str] | None:
    return list(sheet.extras) if sheet.extras and any(sheet.extras) else None


def _count_rows(roles: Roles, codes: Ints, labels: list[str], step_of: StepOf, zone: ZoneInfo) -> Ints:
    times = np.zeros_like(codes)
    for rows in rows_by_code(codes, np.arange(len(codes))):
        step = step_of(roles.series_name(labels[codes[rows[0]]], roles.values[0])) or _COUNTING_STEP
        if len(rows) * step.nominal >= LATEST:
            raise InputError(
                f"{len(rows):,} rows at that step reach past the year 9000: give a shorter --step"
            )
        times[rows] = (
            np.arange(len(rows)) * step.micros
            if step.micros
            else [step.add(0, n, zone) for n in range(len(rows))]
        )
    return times


def _instants(
    walls: Walls, codes: Ints, placed: Flags, zone: ZoneInfo, settings: InputSettings, notes: list[str]
) -> Ints:
    times = np.full(len(codes), NONE)
    closing = False
    for rows in rows_by_code(codes, np.flatnonzero(placed)):
        wall, offset = close_days(walls.wall[rows]), walls.offset[rows]
        closing = closing or not np.array_equal(wall, walls.wall[rows])
        local = offset == NONE
        times[rows[~local]] = wall[~local] - offset[~local]
        if local.any():
            times[rows[local]] = settle(wall[local], zone, ends=settings.stamps == "end")
    notes += ["00:00 closes its date, so it is read as 24:00"] * closing
    return times


def _check_usable(sheet: Sheet, roles: Roles, faults: list[Rejection], dated: Flags, usable: Flags) -> None:
    if usable.any() and dated.mean() >= 0.5:
        return
    faults = [fault for fault in faults if fault.reason == "bad_time" or dated.mean() >= 0.5]
    first = min(faults, key=lambda fault: fault.line or 0, default=None)
    cause = (
        f"line {first.line}: {first.detail}"
        if first
        else f"{', '.join(map(quote, roles.values))} has no values"
    )
    advice = "" if dated.mean() >= 0.5 else "; see --time, --timezone, input.date_order and input.time_format"
    raise InputError(f"{'most rows are bad' if usable.any() else 'no row can be used'}: {cause}{advice}")


def _drop_repeats(
    sheet: Sheet, parsed: Parsed, rows: Ints, walls: Walls, zone: ZoneInfo, notes: list[str]
) -> list[Rejection]:
    """Keep the first reading of each time. The grid would too, but it could not name the lines."""
    faults, local = [], False
    for name in parsed.roles.values:
        values = parsed.numbers[name]
        own = rows[~np.isnan(values[rows])]
        own = own[np.argsort(parsed.codes[own], kind="stable")]
        repeats = np.flatnonzero((np.diff(parsed.times[own]) == 0) & (np.diff(parsed.codes[own]) == 0))
        earlier, later = own[repeats], own[repeats + 1]
        good = np.zeros(len(values), dtype=np.bool_)
        good[own] = True
        clashes = later[values[earlier] != values[later]]
        check_repeats(sheet, parsed.roles, parsed.codes, parsed.times, good, clashes)
        local = (
            local
            or bool(np.any(walls.offset[clashes] == NONE))
            or bool(len(clashes) and parsed.roles.time.within_day)
        )
        for first, row in zip(earlier.tolist(), later.tolist(), strict=True):
            series = parsed.roles.series_name(parsed.labels[parsed.codes[row]], name)
            detail = f"it repeats the time of line {sheet.lines[first]}"
            faults.append(Rejection("duplicate", detail, series, int(sheet.lines[row])))
        values[later] = np.nan
    notes += ["some times repeat: if they are local, give --timezone"] * (local and zone.key == "UTC")
    return faults


def _find_steps(sheet: Sheet, parsed: Parsed, rows: Ints, step_of: StepOf) -> dict[str, Step]:
    steps: dict[str, Step | None] = {}
    failures: dict[str, tuple[int, str]] = {}
    for own in rows_by_code(parsed.codes, rows):
        for column in parsed.roles.values:
            name = parsed.roles.series_name(parsed.labels[parsed.codes[own[0]]], column)
            valued = own[~np.isnan(parsed.numbers[column][own])]
            if not len(valued):
                continue
            steps[name] = step_of(name) or (_COUNTING_STEP if parsed.roles.time.form == "order" else None)
            # Empty cells may be a slower column of a wide table, or else gaps that hide the step.
            for times in (parsed.times[valued], np.unique(parsed.times[own]))[len(valued) < 10 :]:
                try:
                    steps[name] = steps[name] or (infer_step(times) if len(times) > 1 else None)
                except InputError as error:
                    failures.setdefault(name, (len(times), str(error)))
    usual = Counter(filter(None, steps.values())).most_common(1)
    for name in [name for name, step in steps.items() if step is None]:
        size, problem = failures.get(name, (1, "one reading shows no step: give --step"))
        if size >= 10 or not usual:  # a stub of a series takes the step of the others
            label = possible_label(sheet, parsed.roles)
            advice = (
                f"; or, if {quote(label.name)} tells series apart, name it with --series" if label else ""
            )
            raise InputError(f"in {quote(name)}, {problem}{advice}")
    return {name: step or usual[0][0] for name, step in steps.items()}


def _tally(sheet: Sheet, used: int, faults: list[Rejection], kept: Flags) -> str:
    bad_lines = {fault.line for fault in faults}
    bad = len(sheet.faults) + sum(line in bad_lines for line in sheet.lines[~kept].tolist())
    skipped = len(sheet.lines) + len(sheet.faults) - used
    reasons = [
        f"{number:,} {why}" for number, why in ((skipped - bad, "with no value"), (bad, "bad")) if number
    ]
    return f"{count(used, 'row')} used, {skipped:,} skipped" + (f" ({', '.join(reasons)})" if reasons else "")
