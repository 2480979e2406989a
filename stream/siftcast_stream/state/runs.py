"""The state of `siftcast run --state`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime

from siftcast.errors import SnapshotError
from siftcast_stream.engine import Engine
from siftcast_stream.settings import Settings
from siftcast_stream.state.format import Manifest
from siftcast_stream.state.snapshot import Snapshot
from siftcast_stream.state.store import RUN, open_store


def restore_run(settings: Settings, engine: Engine) -> list[str]:
    """Load what the last run saved into an empty engine, and return notes for the user."""
    snapshot = Snapshot(open_store(settings.state), RUN)
    snapshot.store.check()  # now, and not once the whole file has been learned
    with _left_in_place(settings):
        manifest = snapshot.manifest()
        if manifest is None:
            return []
        notes = dict(snapshot.load(manifest, engine))
    return [f"continuing {len(notes):,} series from {settings.state.url}", *summarise(notes)]


def save_run(settings: Settings, engine: Engine) -> None:
    snapshot = Snapshot(open_store(settings.state), RUN)
    with _left_in_place(settings):
        last = snapshot.manifest()
        snapshot.publish(
            Manifest(
                offset=1 if last is None else last.offset + 1,
                topic_id=None,
                fingerprint=settings.fingerprint(),
                saved=datetime.now(UTC),
                engine=snapshot.add(engine.state()),
                series={name: snapshot.add(engine.series_state(name)) for name in engine.names()},
            )
        )


def summarise(notes: Mapping[str, str | None], lines: int = 5) -> list[str]:
    """Turn the notes from loading series into a few lines.

    >>> summarise({"a": "retrained", "b": None, "c": "retrained"})
    ["'a' and 1 more series: retrained"]
    """
    alike: dict[str, list[str]] = {}
    for name, note in notes.items():
        if note:
            alike.setdefault(note, []).append(name)
    summary = [
        f"{first!r} and {len(others):,} more series: {note}" if others else f"{first!r}: {note}"
        for note, (first, *others) in alike.items()
    ]
    if len(summary) > lines:
        summary[lines:] = [f"and {len(summary) - lines:,} more notes like these"]
    return summary


@contextmanager
def _left_in_place(settings: Settings) -> Iterator[None]:
    try:
        yield
    except SnapshotError as error:
        raise SnapshotError(
            f"cannot use the snapshot in {settings.state.url}: {error}. "
            "It is left in place; `siftcast state reset` removes it"
        ) from None
