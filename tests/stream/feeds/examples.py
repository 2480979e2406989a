"""The worked examples in config/feeds/, whose comments hold records and what those give."""

import re
from pathlib import Path

from siftcast_stream.messages import format_time
from siftcast_stream.reading import Rejection

STAMP = 1_767_225_600_000_000
EXAMPLES = sorted((Path(__file__).parents[3] / "config" / "feeds").glob("*.toml"))


def samples(path):
    """Each (value, key, expected lines) of an example."""
    text = re.sub(r"\n# {8,}", " ", path.read_text())
    found = re.findall(r"(?:# key: (.*)\n)?# record: (.*)\n((?:# gives: .*\n)*)", text)
    return [
        (record.encode(), key.encode() or None, re.findall("gives: (.*)", gives))
        for key, record, gives in found
    ]


def brief(items):
    return [
        item.reason
        if isinstance(item, Rejection)
        else f"{item.series} {format_time(item.time)} {item.value:g}"
        for item in items
    ]
