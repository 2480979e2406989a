"""A whole file by series, for the commands that answer only at its end."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from siftcast.errors import InputError
from siftcast_stream.cli.tally import Tally
from siftcast_stream.reading import Reading, Rejection
from siftcast_stream.settings import Settings


def gather(items: Iterable[Reading | Rejection], settings: Settings) -> dict[str, list[Reading]]:
    """Group the readings of the series that the rules take, and report each bad row."""
    tally = Tally()
    series: defaultdict[str, list[Reading]] = defaultdict(list)
    for item in items:
        if isinstance(item, Reading):
            series[item.series].append(item)
        else:
            tally.count(item)
    if not series:
        raise InputError("no reading could be used")
    if taken := {name: readings for name, readings in series.items() if settings.takes(name)}:
        return taken
    raise InputError("the rules in the settings leave out every series")


def source_name(file: str) -> str:
    """Name the input on a page. Its folder is nobody else's business, and pages get passed on."""
    return "standard input" if file == "-" else Path(file).name
