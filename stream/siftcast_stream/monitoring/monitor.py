"""What the worker tells about its progress, and the totals that are kept of it."""

import logging
import time
from collections.abc import Iterable, Set
from threading import Thread
from typing import Self

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics

from siftcast_stream.monitoring.board import Board, Clock
from siftcast_stream.monitoring.gauges import EVENT_KINDS, Gauges
from siftcast_stream.monitoring.routes import Routes, Server
from siftcast_stream.outputs import Answer, Output
from siftcast_stream.reading import REASONS, Rejection
from siftcast_stream.settings import Settings
from siftcast_stream.settings.duration import seconds

log = logging.getLogger(__name__)

PROBLEMS = (
    "broker",
    "input_damaged",
    "input_lost",
    "offsets_lost",
    "partitions_changed",
    "scattered_series",
    "snapshot_unusable",
    "state_lost",
    "transaction",
)
_QUIET_SECONDS = 60
_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Monitor:
    """Serves HTTP from a thread while it is entered. Only the worker's own thread calls its methods."""

    def __init__(self, settings: Settings, clock: Clock = time.monotonic) -> None:
        self._settings = settings.http
        self._board = Board(settings.http, clock)
        self._server: Server | None = None
        self._reject_topic = settings.kafka.reject_topic
        self._quiet_until: dict[str, float] = {}
        self._registry = registry = CollectorRegistry()
        disable_created_metrics()  # type: ignore[no-untyped-call]

        def total(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, labels, namespace="siftcast", registry=registry)

        self._records = total("records", "Input records committed.")
        self._readings = total("readings", "Readings on the grid that a model took.")
        self._forecasts = total("forecasts", "Forecasts published.")
        self._events = total("events", "Events published.", "kind")
        self._rejected = total("rejected", "Input rejected.", "reason")
        self._problems = total("problems", "Faults that the worker logged and went on from.", "kind")
        self._snapshots = total("snapshots", "Snapshots written.")
        self._snapshot_failures = total("snapshot_failures", "Snapshots that could not be written.")
        self._stages = Histogram(
            "siftcast_stage_seconds", "Time in each stage.", ["stage"], buckets=_BUCKETS, registry=registry
        )
        # PromQL's `increase` misses the first step of a counter that never showed 0.
        known = {self._events: EVENT_KINDS, self._rejected: tuple(REASONS), self._problems: PROBLEMS}
        for counter, labels in known.items():
            for label in labels:
                counter.labels(label)
        ProcessCollector(namespace="siftcast", registry=registry)
        interval = None if settings.state.url is None else seconds(settings.state.interval)
        registry.register(Gauges(self._board, step=settings.model.grid_step, snapshot_interval=interval))

    def __enter__(self) -> Self:
        if self._settings.enabled:
            routes = Routes(self._board, self._registry, self._settings.stall_seconds)
            self._server = Server(self._settings, routes)
            Thread(target=self._server.serve_forever, args=(0.1,), name="http", daemon=True).start()
            log.info("serving HTTP at %s", self.url)
        return self

    def __exit__(self, *_: object) -> None:
        if self._server is not None:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    @property
    def url(self) -> str | None:
        """Where the routes are served, or None while they are not."""
        if self._server is None:
            return None
        host, port = self._server.socket.getsockname()[:2]
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def beat(self) -> None:
        """The loop has advanced."""
        self._board.beaten = self._board.clock()

    def set_ready(self, ready: bool) -> None:
        if ready and not self._board.ready:
            log.info("ready")
        self._board.ready = ready

    def committed(self, topic: str, partition: int, outputs: Iterable[Output], records: int) -> None:
        """A transaction has committed `records` input records and what they gave."""
        answers, events, published = [], [], 0
        for output in outputs:
            if isinstance(output, Answer):
                answers.append(output)
                published += output.publish
            elif isinstance(output, Rejection):
                self._rejected.labels(output.reason).inc()
                self._log_rejection(topic, partition, output)
            else:
                events.append(output)
                self._events.labels(output.event.kind).inc()
        self._records.inc(records)
        self._readings.inc(len(answers))
        self._forecasts.inc(published)
        self._board.partition((topic, partition)).unsaved += records
        self._board.post((topic, partition), answers)
        self._board.count(events)

    def _log_rejection(self, topic: str, partition: int, rejection: Rejection) -> None:
        """Without a sample in the log, a worker that rejects all its input looks as if it had none."""
        reason, now = rejection.reason, self._board.clock()
        if now >= self._quiet_until.get(reason, now):
            self._quiet_until[reason] = now + _QUIET_SECONDS
            log.warning(
                "rejected input (%s): %.300r. Every rejection is in %s",
                *(reason, rejection.detail, self._reject_topic),
                extra={"topic": topic, "partition": partition, "reason": reason},
            )

    def adopted(self, topic: str, partition: int, names: Iterable[str]) -> None:
        """These series were loaded from a snapshot. They count as owned, and as silent if nothing follows."""
        self._board.adopt((topic, partition), names)

    def restored(self, topic: str, partition: int, outputs: Iterable[Output]) -> None:
        """Output that was replayed silently gives curves and gauges. It was counted when first committed."""
        self._board.post((topic, partition), (output for output in outputs if isinstance(output, Answer)))

    def progress(self, topic: str, partition: int, offset: int, lag: int | None) -> None:
        owned = self._board.partition((topic, partition))
        owned.offset, owned.lag = offset, lag

    def timed(self, stage: str, taken: float) -> None:
        self._stages.labels(stage).observe(taken)

    def snapshotted(self, topic: str, partition: int) -> None:
        owned = self._board.partition((topic, partition))
        owned.saved_at, owned.unsaved = self._board.clock(), 0
        self._snapshots.inc()

    def snapshot_failed(self) -> None:
        self._snapshot_failures.inc()

    def forget(self, topic: str, partition: int, series: Set[str] | None = None) -> None:
        """Drop the gauges and curves of series that expired or, with none named, of a revoked partition."""
        self._board.drop((topic, partition), series)

    def problem(self, kind: str) -> None:
        self._problems.labels(kind).inc()
