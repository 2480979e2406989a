"""One series' history through the production engine, once for each model."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from siftcast.backtesting.scorer import Scorer
from siftcast.errors import InputError
from siftcast.step import Step
from siftcast_stream.engine import Engine
from siftcast_stream.grid import faster_than_step
from siftcast_stream.outputs import Answer, Output
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.report.outcome import Outcome
from siftcast_stream.settings import Settings

_BATCH = 50


@dataclass(frozen=True, slots=True)
class Plan:
    """What is the same for every series of a backtest."""

    variants: Sequence[Settings]
    """The settings once for each model."""
    timed: bool = True
    warmup: int | None = None


def replay(
    plan: Plan, step: Step | None, readings: Sequence[Reading], advance: Callable[[], None] = lambda: None
) -> Outcome:
    """Score one series. `advance` is called for each reading."""
    series = readings[0].series
    # A rule for this series may name its model, and then several variants are one.
    variants = {settings.for_series(series).model.name: settings for settings in plan.variants}
    model = plan.variants[0].for_series(series).model
    steps = {series: step} if step else {}
    engines = [Engine(settings, steps, faster_than_step(readings, steps)) for settings in variants.values()]
    scorer = Scorer(list(variants), model.horizon, plan.warmup)
    rejections: list[list[Rejection]] = [[] for _ in engines]
    times: list[int] = []
    slot = 0
    for outputs in _outputs(engines, readings, advance):
        for found, each in zip(rejections, outputs, strict=True):
            found += [output for output in each if isinstance(output, Rejection)]
        for answers in _answered_by_all(outputs):
            origin, step = answers[0].origin, answers[0].step
            slot += step.between(times[-1], origin) if times else 0
            times.append(origin)
            scorer.add(slot, [answer.forecast for answer in answers])
    rejected = max(rejections, key=len)
    if rejected and not times:
        raise InputError(rejected[0].detail)
    return Outcome(
        series=series,
        backtest=scorer.finish(plan.variants[0].input.future_covariates),
        times=np.array(times),
        step=step if plan.timed else None,
        zone=model.zone,
        rejected=dict(Counter(rejection.reason for rejection in rejected)),
    )


def _outputs(
    engines: Sequence[Engine], readings: Sequence[Reading], advance: Callable[[], None]
) -> Iterator[list[list[Output]]]:
    for start in range(0, len(readings), _BATCH):
        batch = readings[start : start + _BATCH]
        yield [[output for reading in batch for output in engine.accept(reading)] for engine in engines]
        for _ in batch:
            advance()
    yield [engine.close() for engine in engines]


def _answered_by_all(outputs: Sequence[Sequence[Output]]) -> list[list[Answer]]:
    """Engines share a grid, so they answer the same slots, but for one on which a model has failed."""
    answers = [{output.origin: output for output in each if isinstance(output, Answer)} for each in outputs]
    shared = [origin for origin in answers[0] if all(origin in others for others in answers)]
    return [[each[origin] for each in answers] for origin in shared]
