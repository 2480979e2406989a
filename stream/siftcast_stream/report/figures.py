"""The data behind a series' charts, as JSON values."""

from typing import Any

import numpy as np

from siftcast.arrays import Flags, Floats, Ints
from siftcast.backtesting.result import Track
from siftcast.forecast import Event
from siftcast.step import DAY
from siftcast_stream.report.outcome import Outcome
from siftcast_stream.report.packing import hour_of_day, local_clock, pack, pack_runs
from siftcast_stream.report.wording import counted, number, percent, span

_SKILL_WINDOW = 500  # as in a published forecast's `quality`
_SKILL_POINTS = 600


def figures(outcome: Outcome, room: int) -> dict[str, Any]:
    """Return all that the page shows of a series. Charts of single readings get the newest `room` of them."""
    result, trace, step = outcome.backtest, outcome.backtest.trace, outcome.step
    first = max(result.readings - room, 0)
    if step:
        ahead = [
            step.add(int(outcome.times[-1]), lead, outcome.zone) for lead in range(1, result.horizon + 1)
        ]
        clock, unit = local_clock(np.r_[outcome.times, ahead], outcome.zone), 1000
    else:
        clock, unit = np.r_[trace.slots, trace.slots[-1] + np.arange(1, result.horizon + 1)], 1
    clock, future = clock[: result.readings], clock[result.readings :]
    hours = hour_of_day(clock) if step and step.nominal < DAY else None

    facts = [counted(result.readings, "reading"), f"horizon {span(result.horizon, step)}"]
    if step:
        facts += [f"step {span(1, step)}", f"times in {outcome.zone.key}"]
    return {
        "tiles": _tiles(outcome),
        "facts": facts,
        "cut": f"Drawn: the newest {room:,} readings. The scores cover them all." if first else None,
        "models": result.models,
        "best": outcome.best,
        "timed": step is not None,
        "step": step.nominal / unit if step else 1,
        "x": pack_runs(clock[first:], unit),
        "future": (future / unit).tolist(),
        "scoredFrom": int(clock[result.warmup]) / unit,
        "actual": pack(trace.values[first:]),
        "leads": [_lead(outcome, lead, first, clock / unit, hours) for lead in trace.tracks[outcome.best]],
        "byLead": {
            name: {
                "mae": [score.mae for score in scores.leads.values()],
                "coverage": {
                    level: [s.coverage[level] for s in scores.leads.values()]
                    for level in scores.path.coverage
                },
            }
            for name, scores in result.scores.items()
        },
        "newest": {name: _track(Track(last.path, last.intervals), 0) for name, last in trace.newest.items()},
        "components": {
            name: {component: pack(row[first:]) for component, row in rows.items()}
            for name, rows in trace.components.items()
        },
        "events": {
            name: [_event(at - first, event) for at, event in events if at >= first]
            for name, events in trace.events.items()
        },
    }


def _tiles(outcome: Outcome) -> list[dict[str, str]]:
    result = outcome.backtest
    scores, reach = result.scores[outcome.best], span(result.horizon, outcome.step)
    shown = {f"{span(1, outcome.step)} ahead": scores.leads[1]}
    if result.horizon > 1:
        shown[f"up to {reach} ahead"] = scores.path
    tiles = [
        {
            "label": f"Skill {ahead}",
            "figure": percent(score.skill, signed=True),
            "detail": f"mean error {number(score.mae)}",
        }
        for ahead, score in shown.items()
    ]
    return tiles + [
        {"label": f"Inside the {level}% band", "figure": percent(share), "detail": "of readings, all leads"}
        for level, share in scores.path.coverage.items()
    ]


def _lead(outcome: Outcome, lead: int, first: int, x: Floats, hours: Ints | None) -> dict[str, Any]:
    result, trace = outcome.backtest, outcome.backtest.trace
    errors = {name: np.abs(tracks[lead].value - trace.values) for name, tracks in trace.tracks.items()}
    scored: Flags = (trace.slots - lead >= trace.slots[result.warmup]) & ~np.isnan(errors[outcome.best])
    errors = {name: error[scored] for name, error in errors.items()}
    # In a page of many series, these lines must not outweigh the readings that each has room for.
    points = min(_SKILL_POINTS, max((result.readings - first) // 4, 1))
    return {
        "label": span(lead, outcome.step),
        "tracks": {name: _track(trace.tracks[name][lead], first) for name in result.models},
        "byHour": None if hours is None else _by_hour(errors, hours[scored], result.models),
        "skill": _rolling_skill(errors, x[scored], result.models, points),
    }


def _track(track: Track, first: int) -> dict[str, Any]:
    bands = {level: [pack(bound[first:]) for bound in bounds] for level, bounds in track.intervals.items()}
    return {"value": pack(track.value[first:]), "bands": bands}


def _event(at: int, event: Event) -> dict[str, Any]:
    return {"at": at, "kind": event.kind, "component": event.component, "detail": event.detail}


def _by_hour(errors: dict[str, Floats], hours: Ints, models: tuple[str, ...]) -> dict[str, Any]:
    """The worse naive forecast is left out: it is often so far off that it flattens the others."""
    naive = min((name for name in errors if name not in models), key=lambda name: errors[name].sum())
    seen, places, counts = np.unique(hours, return_inverse=True, return_counts=True)
    mae = {name: pack(np.bincount(places, errors[name], len(seen)) / counts) for name in (*models, naive)}
    return {"hours": seen.tolist(), "mae": mae}


def _rolling_skill(
    errors: dict[str, Floats], x: Floats, models: tuple[str, ...], points: int
) -> dict[str, Any]:
    """Return each model's skill over a trailing window, which grows with the series."""
    window = max(min(_SKILL_WINDOW, len(x) // 6), len(x) // 100, 1)
    ends = np.arange(len(x), window - 1, -max(len(x) // points, 1))[::-1]
    sums = {
        name: np.array([error[end - window : end].sum() for end in ends]) for name, error in errors.items()
    }
    naive = np.min([total for name, total in sums.items() if name not in models], axis=0)
    naive[naive == 0] = np.nan
    lines = {name: pack(1 - sums[name] / naive) for name in models}
    return {"window": window, "x": x[ends - 1].tolist(), "lines": lines}
