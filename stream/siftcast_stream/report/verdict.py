"""What the scores mean, in plain words. The terminal and the page say the same."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from siftcast.backtesting.result import Comparison, Span
from siftcast_stream.report.outcome import Outcome
from siftcast_stream.report.wording import chance, counted, number, percent, span

Tone: TypeAlias = Literal["better", "unclear", "mixed", "worse"]
_WHERE = {"next": "at the next step", "path": "over the whole horizon"}


@dataclass(frozen=True, slots=True)
class Verdict:
    """The judgement of a series' best model."""

    tone: Tone
    headline: str
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    """What was scored and what was not."""
    warning: str | None
    """Why production will do worse than this."""


def judge(outcome: Outcome) -> Verdict:
    """Judge a series. Only a significant difference is called a win or a loss."""
    result, model = outcome.backtest, outcome.best
    spans: tuple[Span, ...] = ("next", "path") if result.horizon > 1 else ("next",)
    tests = [outcome.against_naive(model, over) for over in spans]
    tone, headline = _headline(outcome, tests)
    warning = None
    if known := ", ".join(result.perfect_foresight):
        warning = (
            f"Scored with perfect foresight: the models were shown the true future of {known}. "
            "A live forecast of it will have errors, so expect worse scores in production."
        )
    findings = (*(_finding(outcome, test) for test in tests), *_bands(outcome), *_rivals(outcome))
    return Verdict(tone, f"{model} {headline}", findings, tuple(_notes(outcome)), warning)


def overall(tones: Sequence[Tone]) -> str:
    """Sum up the verdicts of many series."""
    counts = Counter(tones)
    others: tuple[Tone, ...] = ("unclear", "mixed", "worse")
    rest = "".join(f", {tone} on {counts[tone]:,}" for tone in others if counts[tone])
    return f"Better than the naive forecasts on {counts['better']:,} of {len(tones):,} series{rest}"


def _headline(outcome: Outcome, tests: Sequence[Comparison]) -> tuple[Tone, str]:
    ahead = [t for t in tests if outcome.error(t.model, t.over) < outcome.error(t.against, t.over)]
    wins = [_WHERE[test.over] for test in tests if test.significant and test in ahead]
    losses = [_WHERE[test.over] for test in tests if test.significant and test not in ahead]
    behind = [_WHERE[test.over] for test in tests if test not in ahead]
    if wins and losses:
        return "mixed", f"beat the naive forecasts {wins[0]}, but did worse {losses[0]}"
    if wins and behind:
        return "mixed", f"beat the naive forecasts {wins[0]}, but not {behind[0]}"
    if wins:
        return "better", "beat the naive forecasts" + (f" {wins[0]}" if len(wins) < len(tests) else "")
    if losses:
        return "worse", "did worse than a naive forecast" + (
            f" {losses[0]}" if len(losses) < len(tests) else ""
        )
    if all(test.p_value is None for test in tests):
        return "unclear", "cannot be judged on so few readings"
    if outcome.error(tests[-1].against, "path") == 0:
        return "unclear", "had nothing to gain: a naive forecast is exact here"
    if not ahead:
        return "unclear", "did not beat the naive forecasts"
    where = "" if len(ahead) == len(tests) else f" {_WHERE[ahead[0].over]}"
    return "unclear", f"was ahead of the naive forecasts{where}, but that could be chance"


def _finding(outcome: Outcome, test: Comparison) -> str:
    if test.over == "next":
        ahead = f"{span(1, outcome.step)} ahead"
    else:
        ahead = f"Over all leads up to {span(outcome.backtest.horizon, outcome.step)}"
    error = outcome.error(test.model, test.over)
    if error == float("inf"):
        return f"{ahead}, there was nothing to score."
    return f"{ahead}, it missed by {number(error)} on average, {_difference(outcome, test.model, test)}"


def _difference(outcome: Outcome, model: str, test: Comparison) -> str:
    other = test.against if model == test.model else test.model
    ours, theirs = outcome.error(model, test.over), outcome.error(other, test.over)
    if ours == theirs:
        return f"the same as {other}."
    if theirs == 0:
        return f"where {other} was exact."
    size = f"{percent(abs(ours / theirs - 1))} {'less' if ours < theirs else 'more'}"
    if test.p_value is None:
        meaning = "The series is too short to tell whether that is chance"
    else:
        meaning = (
            f"That {'is unlikely to' if test.significant else 'could'} be chance ({chance(test.p_value)})"
        )
    return f"{size} than {other} ({number(theirs)}). {meaning}."


def _bands(outcome: Outcome) -> Iterator[str]:
    coverage = outcome.backtest.scores[outcome.best].path.coverage
    shares = {level: share for level, share in coverage.items() if share is not None}
    if not shares:
        return
    # A band is off when it misses a third more or fewer readings than it should, and by over two points.
    gaps = [(share - level / 100, max((1 - level / 100) / 3, 0.02)) for level, share in shares.items()]
    if any(gap < -slack for gap, slack in gaps):
        meaning = "they promise more certainty than there is"
    elif any(gap > slack for gap, slack in gaps):
        meaning = "they err on the safe side"
    else:
        meaning = "about what they promise"
    held = ", ".join(f"the {level}% band held {percent(share)}" for level, share in shares.items())
    yield f"Of the readings, {held}: {meaning}."


def _rivals(outcome: Outcome) -> Iterator[str]:
    best, models = outcome.best, outcome.backtest.models
    for test in outcome.backtest.comparisons:
        if test.over == "path" and test.against in models and best in (test.model, test.against):
            yield f"Among the models, its error over all leads was {_difference(outcome, best, test)}"


def _notes(outcome: Outcome) -> Iterator[str]:
    result = outcome.backtest
    yield (
        f"Each forecast was made before its reading was seen. Of {counted(result.readings, 'reading')}, "
        f"the first {result.warmup:,} are warm-up and not scored."
        + ("" if result.ready else " Scoring began while a model was still warming, which counts against it.")
    )
    seasonal = "No season was found, so there is no seasonal naive forecast."
    if result.season:
        seasonal = f"Seasonal naive repeats the one a season ({span(result.season, outcome.step)}) earlier."
    yield f"Persistence repeats the last reading. {seasonal}"
    if result.missing:
        yield f"Not scored: {counted(result.missing, 'step')} without a reading."
    if outcome.rejected:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in outcome.rejected.items())
        yield f"The engine rejected {counted(sum(outcome.rejected.values()), 'reading')}: {reasons}."
    score = result.scores[outcome.best].path
    if score.zeros:
        yield (
            f"* MAPE leaves out the {percent(score.zeros / score.count)} of targets that are zero, and "
            f"readings near zero inflate it. Total error over total readings (WAPE) is {percent(score.wape)}."
        )
    elif result.trace.values.min() < 0 < result.trace.values.max():
        yield "The series crosses zero, so MAPE says little: go by MAE or MASE."
