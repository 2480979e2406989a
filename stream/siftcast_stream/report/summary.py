"""What is kept of a series once it is scored, and the JSON and the page made of many."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from siftcast_stream.messages import format_time
from siftcast_stream.report.figures import figures
from siftcast_stream.report.outcome import Outcome
from siftcast_stream.report.page import write_page
from siftcast_stream.report.tables import Grid, comparison_grid, overview_row, score_grid
from siftcast_stream.report.verdict import Verdict, judge, overall


@dataclass(frozen=True, slots=True, eq=False)
class Summary:
    """A scored series, without the arrays that grow with its length."""

    series: str
    verdict: Verdict
    skill: float
    """The best model's over all leads, or 0 where that is unknown."""
    overview: dict[str, str]
    scores: Grid
    comparisons: Grid
    record: dict[str, Any]
    """Its entry in the output of `--json`."""
    figures: dict[str, Any] | None


@dataclass(frozen=True, slots=True)
class Unscored:
    """A series that could not be scored."""

    series: str
    reason: str


@dataclass(frozen=True, slots=True)
class Findings:
    """A whole backtest, with its series in the order of the file."""

    scored: Sequence[Summary]
    unscored: Sequence[Unscored] = ()

    @property
    def weakest_first(self) -> list[Summary]:
        return sorted(self.scored, key=lambda summary: summary.skill)

    @property
    def overall(self) -> str:
        return overall([summary.verdict.tone for summary in self.scored])

    def to_dict(self) -> dict[str, Any]:
        """Return the output of `--json`."""
        return {
            "schema": 1,
            "series": [summary.record for summary in self.scored],
            "unscored": [asdict(left) for left in self.unscored],
        }

    def write_page(self, path: Path, source: str) -> None:
        """Write the report. `source` says where the readings came from."""
        shown = self.weakest_first
        index = {
            "source": source,
            "overall": self.overall,
            "series": [
                {"name": each.series, "tone": each.verdict.tone, "cells": each.overview} for each in shown
            ],
            "unscored": [f"{left.series} was not scored: {left.reason}." for left in self.unscored],
        }
        write_page(path, "backtest", f"Backtest of {source}", index, (_drawn(each) for each in shown))


def summarise(outcome: Outcome, room: int = 0) -> Summary:
    """Reduce an outcome, with `room` readings for the page to draw; without room there is no page."""
    result, verdict = outcome.backtest, judge(outcome)
    first, last = (
        format_time(int(outcome.times[at])) if outcome.step else None for at in (result.warmup, -1)
    )
    record = {
        "series": outcome.series,
        "step": outcome.step.iso if outcome.step else None,
        "scored_from": first,
        "scored_to": last,
        "best": outcome.best,
        "verdict": verdict.tone,
        "rejected": dict(outcome.rejected),
        **result.to_dict(),
    }
    return Summary(
        series=outcome.series,
        verdict=verdict,
        skill=result.scores[outcome.best].path.skill or 0.0,
        overview=overview_row(outcome),
        scores=score_grid(outcome),
        comparisons=comparison_grid(outcome),
        record=record,
        figures=figures(outcome, room) if room else None,
    )


def _drawn(summary: Summary) -> dict[str, Any]:
    return {
        "verdict": asdict(summary.verdict),
        "scores": asdict(summary.scores),
        "comparisons": asdict(summary.comparisons),
        **(summary.figures or {}),
    }
