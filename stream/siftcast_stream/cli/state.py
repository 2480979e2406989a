"""`siftcast state`: list, show or reset saved models."""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated
from urllib.parse import unquote

import typer
from msgspec.structs import replace

from siftcast.errors import InputError, SnapshotError
from siftcast_stream.cli import options
from siftcast_stream.cli.terminal import printable, say
from siftcast_stream.messages import format_time
from siftcast_stream.settings import Settings
from siftcast_stream.state.format import Manifest, decode_state
from siftcast_stream.state.snapshot import Snapshot
from siftcast_stream.state.store import RUN, open_store, snapshot_name

if TYPE_CHECKING:
    from siftcast_stream.kafka.group import StoppedGroup

app = typer.Typer(help="List, show or reset saved models.", no_args_is_help=True)

Series = Annotated[str | None, typer.Argument(metavar="[SERIES]", help="One series; without it, all.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]


@app.command("list")
def list_(state: options.StateUrl = None, config: options.Config = None, sets: options.Sets = None) -> None:
    """List each saved series with its snapshot. Exit with 1 if a snapshot's manifest cannot be read."""
    survey = _Survey(options.settings_from(config, sets, state=state))
    rows = [("SERIES", "SNAPSHOT", "OFFSET", "BYTES", "SAVED")]
    homes: set[tuple[str, str, str]] = set()
    for snapshot, manifest in survey.found:
        offset = "-" if snapshot.name == RUN else str(manifest.offset)
        saved = f"{manifest.saved:%Y-%m-%dT%H:%M:%SZ}"
        for name, part in sorted(manifest.series.items()):
            rows.append((printable(name), snapshot.name, offset, str(part.size), saved))
            topic, _, partition = snapshot.name.rpartition("/")[0].rpartition("/")
            homes.add((topic, name, partition))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    for (_, name), count in sorted(Counter(home[:2] for home in homes).items()):
        if count > 1:
            say(f"warning: {name!r} has models in {count} partitions: its records must all go to one")
    survey.finish()


@app.command()
def show(
    series: Series = None,
    state: options.StateUrl = None,
    config: options.Config = None,
    sets: options.Sets = None,
) -> None:
    """Verify the saved series against their checksums, and describe each as a line of JSON."""
    survey = _Survey(options.settings_from(config, sets, state=state))
    for snapshot, manifest, name in survey.matching(series):
        try:
            saved = decode_state(snapshot.read(manifest.series[name], manifest))
        except SnapshotError as error:
            survey.complain(snapshot, f"{name!r}: {error}")
            continue
        forecaster = saved["forecaster"]
        record = forecaster["sections"]["record"]
        facts = {
            "series": name,
            "snapshot": snapshot.name,
            "saved": f"{manifest.saved:%Y-%m-%dT%H:%M:%SZ}",
            "bytes": manifest.series[name].size,
            "origin": None if record["time"] is None else format_time(record["time"]),
            "stored_readings": int(record["history"]["observed"].sum()),
            "model": forecaster["settings"],
            "versions": forecaster["versions"],
        }
        print(json.dumps(facts))
    survey.finish()


@app.command()
def reset(
    series: Series = None,
    state: options.StateUrl = None,
    brokers: options.Brokers = None,
    yes: Yes = False,
    config: options.Config = None,
    sets: options.Sets = None,
) -> None:
    """Forget what `run` and the consumer group have learned. The group's workers must be stopped.

    The group keeps its offsets, so no reading is answered twice.
    """
    settings = options.settings_from(config, sets, state=state, brokers=brokers)
    prefix = snapshot_name(settings.kafka.group, settings.kafka.input_topic, "")
    snapshots = [] if brokers and settings.state.url is None else _snapshots(settings, prefix)
    if settings.state.url is not None:
        _mention_others(settings, snapshots)
    group = None
    if brokers or any(snapshot.name != RUN for snapshot in snapshots):
        from siftcast_stream.kafka.group import StoppedGroup

        group = StoppedGroup(settings.kafka)
    if not yes and sys.stdin.isatty():
        what = "every series" if series is None else repr(series)
        typer.confirm(f"Forget what has been learned about {what}?", abort=True, err=True)
    if series is not None:
        _forget_series(series, _Survey(settings, prefix), group)
        return
    if group:  # first: a partition that merely lacks its snapshot would learn it all again
        say(f"{group.start_empty()} partitions of the group {settings.kafka.group} go on with empty state")
    for snapshot in snapshots:
        snapshot.store.delete(snapshot.name)
    say(f"removed {len(snapshots)} snapshots")


def _mention_others(settings: Settings, own: list[Snapshot]) -> None:
    names = {snapshot.name for snapshot in _snapshots(settings, "")} - {snapshot.name for snapshot in own}
    for group, topic in sorted({tuple(name.split("/")[1:3]) for name in names if name.count("/") > 2}):
        say(f"not reset: the snapshots of kafka.group={unquote(group)} with kafka.input_topic={topic}")


def _forget_series(series: str, survey: "_Survey", group: "StoppedGroup | None") -> None:
    for snapshot, manifest, _ in survey.matching(series):
        others = {name: part for name, part in manifest.series.items() if name != series}
        snapshot.publish(replace(manifest, series=others))
        if group and snapshot.name != RUN:
            *_, partition, lineage = snapshot.name.split("/")
            group.start_from(int(partition), lineage)
        say(f"removed {series!r} from {snapshot.name}")
    survey.finish()


def _snapshots(settings: Settings, prefix: str) -> list[Snapshot]:
    store = open_store(settings.state)
    return [Snapshot(store, name) for name in store.names() if name == RUN or name.startswith(prefix)]


class _Survey:
    """The snapshots that can be read. The others are reported, and make the command fail at its end."""

    def __init__(self, settings: Settings, prefix: str = "") -> None:
        self._place, self._failed = settings.state.url, False
        self.found: list[tuple[Snapshot, Manifest]] = []
        for snapshot in _snapshots(settings, prefix):
            try:
                if manifest := snapshot.manifest():
                    self.found.append((snapshot, manifest))
            except SnapshotError as error:
                self.complain(snapshot, str(error))
        if not self.found and not self._failed:
            say(f"there are no snapshots in {self._place}")

    def matching(self, series: str | None) -> Iterator[tuple[Snapshot, Manifest, str]]:
        known = any(series in manifest.series for _, manifest in self.found)
        if series is not None and not known and not self._failed:
            raise InputError(f"no series {series!r} is saved in {self._place}: see `siftcast state list`")
        for snapshot, manifest in self.found:
            for name in sorted(manifest.series):
                if series in (None, name):
                    yield snapshot, manifest, name

    def complain(self, snapshot: Snapshot, text: str) -> None:
        say(f"error: cannot use the snapshot {snapshot.name}: {text}")
        self._failed = True

    def finish(self) -> None:
        if self._failed:
            raise typer.Exit(1)
