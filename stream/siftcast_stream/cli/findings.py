"""A backtest's findings on the terminal. Strings reach rich as `Text`, which it never reads as markup."""

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from siftcast_stream.cli.terminal import printable
from siftcast_stream.report.summary import Findings, Summary
from siftcast_stream.report.tables import Grid
from siftcast_stream.report.verdict import Tone

_COLOURS: dict[Tone, str] = {"better": "green", "unclear": "default", "mixed": "yellow", "worse": "red"}
_PROSE_WIDTH = 100
_NAME_WIDTH = 40


def show(findings: Findings) -> None:
    """Print each series in full, and then, if there are several, one line for each."""
    console = Console()
    for summary in findings.scored:
        _show_series(summary, console)
    if len(findings.scored) > 1:
        rows = [[_short(s.series), s.verdict.tone, *s.overview.values()] for s in findings.weakest_first]
        _show_grid(Grid(["Series", "Verdict", *findings.scored[0].overview], [rows], labels=3), console)
        _say(findings.overall, console, "bold")
    for left in findings.unscored:
        _say(f"{left.series} was not scored: {left.reason}.", console, "yellow")


def _show_series(summary: Summary, console: Console) -> None:
    verdict = summary.verdict
    console.print()
    _say(summary.series, console, "bold")
    _show_grid(summary.scores, console)
    if len(summary.record["models"]) > 1:
        _show_grid(summary.comparisons, console)
    for note in verdict.notes:
        _say(note, console, "dim")
    console.print()
    _say(f"Verdict: {verdict.headline}.", console, f"bold {_COLOURS[verdict.tone]}")
    if verdict.warning:
        _say(verdict.warning, console, "yellow")
    for finding in verdict.findings:
        _say(finding, console)


def _show_grid(grid: Grid, console: Console) -> None:
    table = Table(box=box.HORIZONTALS, pad_edge=False, padding=(0, 0, 0, 1))
    for place, title in enumerate(grid.header):
        table.add_column(title, justify="left" if place < grid.labels else "right", no_wrap=True)
    for rows in grid.groups:
        for row in rows:
            table.add_row(*map(Text, row))
        table.add_section()
    # A table wider than the terminal wraps there; rich would cut digits off instead.
    cells = [grid.header, *(row for rows in grid.groups for row in rows)]
    table.width = sum(max(map(cell_len, column)) + 2 for column in zip(*cells, strict=True))
    console.print(table, crop=False)


def _say(line: str, console: Console, style: str = "") -> None:
    text = Text(printable(line), style)
    for wrapped in text.wrap(console, min(console.width, _PROSE_WIDTH)) if console.is_terminal else [text]:
        console.print(wrapped, soft_wrap=True)


def _short(name: str) -> str:
    """Keep both ends of a long name: series often differ only in a tag at the end."""
    text, half = printable(name), _NAME_WIDTH // 2
    return text if len(text) <= _NAME_WIDTH else f"{text[: half - 3]}...{text[-half:]}"
