"""The scores as rows of text, for the terminal and the page."""

from collections.abc import Sequence
from dataclasses import dataclass

from siftcast.backtesting.result import Score
from siftcast_stream.report.outcome import Outcome
from siftcast_stream.report.wording import chance, fixed, number, percent

_EVERY_LEAD_UP_TO = 6


@dataclass(frozen=True, slots=True)
class Grid:
    """A table whose first `labels` columns are words, and the others figures."""

    header: Sequence[str]
    groups: Sequence[Sequence[Sequence[str]]]
    """Groups of rows of cells."""
    labels: int


def chosen_leads(horizon: int) -> list[int]:
    """Return a few leads that show how the error grows.

    >>> chosen_leads(24), chosen_leads(3)
    ([1, 2, 6, 12, 24], [1, 2, 3])
    """
    if horizon <= _EVERY_LEAD_UP_TO:
        return list(range(1, horizon + 1))
    return sorted({1, 2, -(-horizon // 4), -(-horizon // 2), horizon})


def score_grid(outcome: Outcome) -> Grid:
    """Return every forecaster's scores at a few leads, and over all of them."""
    result = outcome.backtest
    levels = sorted({level for scores in result.scores.values() for level in scores.path.coverage})

    def group(label: str, scores: dict[str, Score]) -> list[list[str]]:
        return [
            ["" if place else label, name, *_cells(score, levels)]
            for place, (name, score) in enumerate(scores.items())
        ]

    groups = [
        group(str(lead), {name: scores.leads[lead] for name, scores in result.scores.items()})
        for lead in chosen_leads(result.horizon)
    ]
    if result.horizon > 1:
        groups.append(group("all", {name: scores.path for name, scores in result.scores.items()}))
    header = [
        "Lead",
        "Forecaster",
        "MAE",
        "RMSE",
        "MAPE",
        "R2",
        "MASE",
        *(f"In {level}%" for level in levels),
    ]
    return Grid(header, groups, labels=2)


def comparison_grid(outcome: Outcome) -> Grid:
    """Return the Diebold-Mariano tests."""
    groups: dict[str, list[list[str]]] = {}
    for test in outcome.backtest.comparisons:
        if test.over == "path" and outcome.backtest.horizon == 1:
            continue
        ours, theirs = outcome.error(test.model, test.over), outcome.error(test.against, test.over)
        change = percent(ours / theirs - 1 if 0 < theirs < float("inf") else None, signed=True)
        answer = chance(test.p_value)
        if test.p_value is not None:
            answer = f"{'yes' if test.significant else 'no'}, {answer}"
        rows = groups.setdefault(test.over, [])
        lead = "" if rows else "1" if test.over == "next" else "all"
        rows.append([lead, test.model, test.against, change, answer])
    return Grid(["Lead", "Model", "Against", "MAE", "Significant"], list(groups.values()), labels=3)


def overview_row(outcome: Outcome) -> dict[str, str]:
    """Return a series' line in the table of many, by column."""
    scores = outcome.backtest.scores[outcome.best]
    return {
        "Model": outcome.best,
        "Skill 1": percent(scores.leads[1].skill, signed=True),
        "Skill all": percent(scores.path.skill, signed=True),
        "MAE 1": number(scores.leads[1].mae),
        "MAE all": number(scores.path.mae),
    }


def _cells(score: Score, levels: Sequence[int]) -> list[str]:
    mape = percent(score.mape) + ("*" if score.zeros else "")
    coverage = [percent(score.coverage[level]) if level in score.coverage else "" for level in levels]
    return [number(score.mae), number(score.rmse), mape, fixed(score.r2), fixed(score.mase), *coverage]
