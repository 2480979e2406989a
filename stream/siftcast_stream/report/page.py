"""One HTML file that holds its data, its code and plotly, and asks the network for nothing."""

import base64
import hashlib
import html
import json
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any, Literal

from siftcast.errors import InputError

_POINTS = 400_000  # readings times models that a page draws, over all its series
_FEWEST = 200


def readings_to_draw(series: int, models: int = 1) -> int:
    """Return how many of each series' newest readings a page has room for."""
    return max(_POINTS // (series * models), _FEWEST)


def check_target(path: Path, source: Path | None = None) -> None:
    """Refuse a place where the page cannot go, before the work and not after it."""
    if path.is_dir():
        raise InputError(f"cannot write the page to {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write the page to {path}: there is no folder {path.parent}")
    if source and source.exists() and path.exists() and path.samefile(source):
        raise InputError(f"cannot write the page to {path}: it is the input file")


def write_page(
    path: Path,
    kind: Literal["backtest", "decompose"],
    title: str,
    index: dict[str, Any],
    series: Iterable[Any],
) -> None:
    """Write a page. Each of `series` gets a block of its own, which is parsed only when it is shown."""
    plotly = resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    scripts = [plotly, _asset("charts.js") + _asset(f"{kind}.js")]
    blocks = [_block("index", index), *(_block(f"series-{place}", data) for place, data in enumerate(series))]
    text = Template(_asset("page.html")).substitute(
        title=html.escape(title),
        hashes=" ".join(f"'sha256-{_digest(script)}'" for script in scripts),
        style=_asset("page.css"),
        body=_asset(f"{kind}.html"),
        scripts="\n".join([*blocks, *(f"<script>{script}</script>" for script in scripts)]),
    )
    try:
        path.write_bytes(text.encode("utf-8", "replace"))
    except OSError as error:
        raise InputError(f"cannot write the page to {path}: {error.strerror}") from error


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text("utf-8")


def _block(name: str, data: Any) -> str:
    # Without "<", no text can close the element or open a comment.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>'


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
