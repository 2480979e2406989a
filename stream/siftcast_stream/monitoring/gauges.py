"""The gauges, computed from the board when Prometheus asks. What has left the board has no gauge."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias, get_args, get_type_hints

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from siftcast.forecast import Event, Forecast
from siftcast.step import DAY, HOUR, MINUTE, SECOND, Step
from siftcast_stream.monitoring.board import Board, Series
from siftcast_stream.outputs import Answer

EVENT_KINDS: tuple[str, ...] = get_args(get_type_hints(Event)["kind"])
SILENT_STEPS = 5
SILENT_AT_LEAST_SECONDS = 60

Samples: TypeAlias = Iterable[tuple[tuple[str, ...], float | None]]
"""Label values with their number. An unknown number gives no sample."""


@dataclass(frozen=True, slots=True)
class Shown:
    """A series with gauges of its own."""

    answer: Answer
    age: float
    leads: Mapping[str, int]
    """Steps ahead, by label."""
    matured: Mapping[str, float]
    """By lead: what was forecast, that long ago, for the newest reading."""

    @property
    def forecast(self) -> Forecast:
        return self.answer.forecast


@dataclass(frozen=True, slots=True)
class Gauge:
    name: str
    help: str
    labels: tuple[str, ...]
    read: Callable[[Shown], Samples]


def lead_label(step: Step, lead: int) -> str:
    """Spell a lead in one unit, so that both PromQL's `offset` and Grafana's `now+` take it.

    >>> [lead_label(Step.parse("30min"), lead) for lead in (1, 3, 24, 48)]
    ['30m', '90m', '12h', '1d']
    """
    micros = step.nominal * lead
    for unit, size in (("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", SECOND)):
        if micros % size == 0:
            return f"{micros // size}{unit}"
    return f"{round(micros / 1000)}ms"


def _show(series: Series, answer: Answer, now: float) -> Shown:
    leads = {lead_label(answer.step, place + 1): place + 1 for place in series.places.tolist()}
    by_age = {answer.step.between(origin, answer.origin): made for origin, made in series.pending or ()}
    matured = {
        label: by_age[lead][column] for column, (label, lead) in enumerate(leads.items()) if lead in by_age
    }
    return Shown(answer, now - series.arrived, leads, matured)


def _one(name: str, text: str, read: Callable[[Shown], float | None]) -> Gauge:
    return Gauge(name, text, (), lambda shown: [((), read(shown))])


def _by(label: str, name: str, text: str, read: Callable[[Shown], Mapping[str, float | None]]) -> Gauge:
    return Gauge(name, text, (label,), lambda shown: [((key,), item) for key, item in read(shown).items()])


def _bound(name: str, side: int) -> Gauge:
    def read(shown: Shown) -> Samples:
        for level, bounds in shown.forecast.intervals.items():
            for label, lead in shown.leads.items():
                yield (label, str(level)), bounds[side][lead - 1]

    return Gauge(f"forecast_{name}", f"The {name} end of the prediction interval.", ("lead", "level"), read)


SERIES_GAUGES = (
    _one("observed", "The newest reading.", lambda shown: shown.forecast.observed),
    _one(
        "origin_timestamp_seconds", "The newest reading's time.", lambda shown: shown.answer.origin / SECOND
    ),
    _one("reading_age_seconds", "Time since the newest reading was committed.", lambda shown: shown.age),
    _one("warming", "1 until the model is ready.", lambda shown: shown.forecast.status == "warming"),
    _by(
        "lead",
        "forecast",
        "The newest forecast for that time ahead.",
        lambda shown: {label: shown.forecast.path[lead - 1] for label, lead in shown.leads.items()},
    ),
    _bound("lower", 0),
    _bound("upper", 1),
    _by(
        "lead",
        "matured_forecast",
        "What was forecast, that long before, for the newest reading.",
        lambda shown: shown.matured,
    ),
    _one("mae", "Rolling mean absolute next-step error.", lambda shown: shown.forecast.quality.mae),
    _one("rmse", "Rolling root mean square next-step error.", lambda shown: shown.forecast.quality.rmse),
    _one("mape_ratio", "Rolling mean relative next-step error.", lambda shown: shown.forecast.quality.mape),
    _one("skill", "1 - MAE / MAE of the better naive forecast.", lambda shown: shown.forecast.quality.skill),
    _by(
        "level",
        "coverage_ratio",
        "Rolling share of readings inside the next-step interval.",
        lambda shown: {str(level): share for level, share in shown.forecast.quality.coverage.items()},
    ),
    _one("drift_score", "Evidence that the series has changed.", lambda s: s.forecast.quality.drift_score),
    _one("learner_resets", "Resets of a diverged learner.", lambda s: s.forecast.quality.learner_resets),
    _by("component", "component_value", "The component's newest value.", lambda s: s.forecast.decomposition),
    _by("component", "component_forecast", "The component's next step.", lambda s: s.forecast.components),
    _by(
        "component",
        "component_energy_ratio",
        "The component's share of the window's variance.",
        lambda shown: shown.forecast.quality.component_energy,
    ),
    _by(
        "component",
        "component_drift_score",
        "Evidence that the component has changed.",
        lambda shown: shown.forecast.quality.component_drift,
    ),
)


def _family(name: str, text: str, labels: tuple[str, ...], samples: Samples) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"siftcast_{name}", text, labels=labels)
    for values, number in samples:
        if number is not None:
            family.add_metric(values, float(number))
    return family


class Gauges(Collector):
    def __init__(self, board: Board, *, step: Step | None, snapshot_interval: float | None) -> None:
        self._board = board
        self._step = step
        self._snapshot_interval = snapshot_interval

    def collect(self) -> Iterator[Metric]:
        board = self._board
        series, now = board.series(), board.clock()
        shown = {
            name: _show(one, one.newest, now)
            for name, one in series.items()
            if one.pending and one.newest is not None
        }
        yield _family("ready", "1 once state is restored, as in /readyz.", (), [((), board.ready)])
        yield _family("loop_age_seconds", "Time since the loop last advanced.", (), [((), board.loop_age)])
        yield from self._partitions(now)
        yield from self._fleet(list(series.values()), len(shown), now)
        for gauge in SERIES_GAUGES:
            samples = (
                ((name, *values), number) for name, one in shown.items() for values, number in gauge.read(one)
            )
            yield _family(gauge.name, gauge.help, ("series", *gauge.labels), samples)
        events = CounterMetricFamily(
            "siftcast_series_events", "The series' events.", labels=("series", "kind")
        )
        for name in shown:
            for kind in EVENT_KINDS:
                events.add_metric((name, kind), series[name].events[kind])
        yield events

    def _partitions(self, now: float) -> Iterator[GaugeMetricFamily]:
        labels = ("topic", "partition")
        owned = [((topic, str(number)), one) for (topic, number), one in self._board.partitions().items()]
        yield _family(
            "partition_offset", "The next offset to read.", labels, ((key, one.offset) for key, one in owned)
        )
        yield _family(
            "partition_lag_records", "Records not read yet.", labels, ((key, one.lag) for key, one in owned)
        )
        if interval := self._snapshot_interval:
            yield _family("snapshot_interval_seconds", "The setting state.interval.", (), [((), interval)])
            ages = ((key, now - one.saved_at) for key, one in owned)
            yield _family("snapshot_age_seconds", "Time since the last snapshot or takeover.", labels, ages)
            unsaved = ((key, one.unsaved) for key, one in owned)
            yield _family("unsaved_records", "Records committed since the last snapshot.", labels, unsaved)

    def _fleet(self, series: list[Series], shown: int, now: float) -> Iterator[GaugeMetricFamily]:
        """Counts over all series, so that alerts also see those beyond the cap."""
        statuses = {"ready": 0, "warming": 0, "restored": 0}
        silent = unskilled = 0
        for one in series:
            answer = one.newest
            statuses["restored" if answer is None else answer.forecast.status] += 1
            if step := self._step if answer is None else answer.step:
                silent += now - one.arrived > max(SILENT_STEPS * step.seconds, SILENT_AT_LEAST_SECONDS)
            if answer is not None and answer.forecast.status == "ready":
                unskilled += (answer.forecast.quality.skill or 0.0) < 0
        counts = (((status,), count) for status, count in statuses.items())
        yield _family("series", "Series that this worker owns.", ("status",), counts)
        yield _family("series_silent", "Series whose readings have stopped.", (), [((), silent)])
        yield _family("series_unskilled", "Ready series whose skill is below zero.", (), [((), unskilled)])
        yield _family(
            "series_omitted", "Series without gauges of their own.", (), [((), len(series) - shown)]
        )
