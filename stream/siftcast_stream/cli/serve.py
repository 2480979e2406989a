"""`siftcast serve`: the Kafka worker."""

import logging
import signal
from importlib import import_module
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from siftcast_stream.cli import options
from siftcast_stream.settings import Settings
from siftcast_stream.settings.state import StateSettings

if TYPE_CHECKING:
    from siftcast_stream.state.store import Store

log = logging.getLogger(__name__)

DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show how the newest records would be read, and write nothing.")
]


def serve(
    brokers: options.Brokers = None,
    step: options.StepSize = None,
    horizon: options.Horizon = None,
    model: options.Model = None,
    timezone: options.Timezone = None,
    state: options.StateUrl = None,
    dry_run: DryRun = False,
    config: options.Config = None,
    sets: options.Sets = None,
) -> None:
    """Forecast from the input topic, exactly once. Start more with the same settings to share the work."""
    settings = options.settings_from(
        config, sets, brokers=brokers, step=step, horizon=horizon, model=model, timezone=timezone, state=state
    )
    if dry_run:
        from siftcast_stream.cli.dry_run import dry_run as show_newest

        show_newest(settings)
    else:
        settings.require_step()
        _work(settings, _stop_on_signal())


def _work(settings: Settings, stop: Event) -> None:
    from siftcast_stream.engine import check_models
    from siftcast_stream.kafka.clients import create_topics
    from siftcast_stream.kafka.worker import Worker
    from siftcast_stream.logs import start_logging
    from siftcast_stream.monitoring import Monitor

    start_logging(settings.log)
    kafka = settings.kafka
    check_models(settings)
    store = _open_store(settings.state)
    for topic in create_topics(kafka, [kafka.input_topic, *kafka.output_topics]):
        log.info("created the topic %s with %d partitions", topic, kafka.partitions)
    import_module("river.drift")  # a second that would otherwise delay the first suspected drift
    with Monitor(settings) as monitor:
        facts = {"brokers": kafka.brokers, "group": kafka.group, "topic": kafka.input_topic}
        log.info("starting", extra=facts | {"state": settings.state.url})
        if store is None:
            log.warning("without --state, a restart learns again from the input that Kafka still holds")
        Worker(settings, store, monitor).run(stop)
    log.info("stopped")


def _open_store(settings: StateSettings) -> "Store | None":
    """Stop at a wrong setting, for which the group would soon give up its snapshots. Go on in an outage."""
    from siftcast_stream.state.store import RefusedError, StoreError, open_store

    if settings.url is None:
        return None
    store = open_store(settings)
    try:
        store.check()
    except RefusedError:
        raise
    except StoreError as error:
        log.warning("starting although the store is down: %s", error)
    return store


def _stop_on_signal() -> Event:
    """SIGTERM or Ctrl-C lets the worker finish. A second Ctrl-C ends it at once, which is safe too.

    A second SIGTERM does not: wrappers such as `timeout` signal both their child and its process group.
    """
    stop = Event()

    def handle(_number: int, _frame: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    signal.signal(signal.SIGTERM, handle)
    signal.signal(signal.SIGINT, handle)
    return stop
