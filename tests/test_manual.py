"""The manual's examples run, and what it names exists."""

import math
import re
import shlex
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from siftcast_stream.cli import COMMANDS, main, options
from siftcast_stream.settings import load_settings

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): MarkdownIt().enable("table").parse(path.read_text(encoding="utf-8"))
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
SERVERLESS = ("demo", "run", "backtest", "decompose")
COLUMN_FLAGS = ("--value", "--covariate", "--future-covariate")
ROWS = 72


def blocks(page, *languages):
    return [token.content for token in PAGES[page] if token.type == "fence" and token.info in languages]


def inline(page, kind):
    return [child for token in PAGES[page] for child in token.children or () if child.type == kind]


def shell_lines(page):
    scripts = [block.replace("\\\n", " ") for block in blocks(page, "sh", "bash", "shell")]
    prompted = re.findall(r"^\$ (.*)", "".join(blocks(page, "console")).replace("\\\n", " "), re.MULTILINE)
    return [*"".join(scripts).splitlines(), *prompted]


def commands(page):
    """Yield the arguments of each `siftcast` command, wherever it stands in a line."""
    for line in shell_lines(page):
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        words = list(lexer)
        for place, word in enumerate(words[:-1]):
            starts = place == 0 or words[place - 1] in ("&&", "|", ";") or words[place + 1] in COMMANDS
            if Path(word).name == "siftcast" and starts:
                yield list(takewhile(lambda word: word[:1] not in tuple("<>|&;"), words[place + 1 :]))


def is_serverless(arguments):
    return arguments[0] in SERVERLESS and not any("redis" in argument for argument in arguments)


def each_command(*, serverless):
    found = {shlex.join(arguments): arguments for page in PAGES for arguments in commands(page)}
    cases = [pytest.param(a, id=name) for name, a in found.items() if is_serverless(a) == serverless]
    return pytest.mark.parametrize("arguments", cases)


def given(arguments, *flags):
    return [arguments[place + 1] for place, word in enumerate(arguments) if word in flags]


def write_readings(path, arguments=()):
    """Write a small file with the columns that a command names."""
    numbers = list(dict.fromkeys(given(arguments, *COLUMN_FLAGS)))
    numbers += [] if given(arguments, "--value") else ["load"]
    labels = given(arguments, "--series")
    lines = [[*(given(arguments, "--time")[:1] or ["time"]), *labels, *numbers]]
    for row in range(ROWS):
        time = datetime(2026, 1, 1) + row * timedelta(minutes=30)
        cells = [f"{100 + 10 * math.sin(row / 4 + shift) + row * 7 % 5:.2f}" for shift in range(len(numbers))]
        lines += [[str(time), *[name] * len(labels), *cells] for name in ("ab" if labels else "a")]
    Path(path).write_text("".join(",".join(line) + "\n" for line in lines))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, but for the project's example settings."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    return tmp_path


def test_examples_of_every_kind_are_found():
    assert {"run", "backtest", "serve", "feed"} <= {found[0] for page in PAGES for found in commands(page)}
    assert any(blocks(page, "python") for page in PAGES)
    assert any(blocks(page, "toml") for page in PAGES)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run_in_the_order_of_their_page(page, folder):
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        for name in re.findall(r"[\w-]+\.csv", block):
            write_readings(name)
        exec(compile(block, page, "exec"), names)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_toml_examples_are_valid_settings(page, folder):
    (folder / "secret").write_text("secret")
    for block in blocks(page, "toml"):
        (folder / "example.toml").write_text(re.sub(r'(?<=_file = ")[^"]+', "secret", block))
        assert load_settings(folder / "example.toml") != load_settings()


@each_command(serverless=True)
def test_commands_that_need_no_server_run(arguments, folder, capsys):
    if arguments[0] != "demo":
        name = "piped.csv" if arguments[1] == "-" else arguments[1]
        write_readings(name, arguments)
        arguments = [arguments[0], name, *arguments[2:]]
    with pytest.raises(SystemExit) as ending:
        main(arguments)
    out, err = capsys.readouterr()
    assert ending.value.code == 0, err
    assert out
    for name in given(arguments, "--report", "--plot", "--events", "--state"):
        assert (folder / name).exists()


class SettingsLoadedError(Exception):
    """Stops a command before it reaches for a server."""


@each_command(serverless=False)
def test_other_commands_have_valid_flags_and_settings(arguments, folder, monkeypatch):
    def load_and_stop(*sources):
        load_settings(*sources)
        raise SettingsLoadedError

    monkeypatch.setattr(options, "load_settings", load_and_stop)
    with pytest.raises((SettingsLoadedError, SystemExit)) as ending:
        main(arguments)
    answered = not {"--help", "--version"}.isdisjoint(arguments)
    assert ending.type is SettingsLoadedError or (answered and ending.value.code == 0)


@pytest.mark.parametrize("page", PAGES)
def test_named_modules_and_scripts_exist(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    for module in set(re.findall(r"python3?\s+-m\s+([\w.]*\w)", text)) - {"venv", "pip", "pytest"}:
        if not module.endswith(".NAME"):
            paths = [root / module.replace(".", "/") for root in (ROOT, ROOT / "stream")]
            assert any(p.with_suffix(".py").exists() or (p / "__main__.py").exists() for p in paths), module
    code = [*shell_lines(page), *(token.content for token in inline(page, "code_inline"))]
    folders = r"scripts|examples|benchmarks|training|tests|config|\.ci"
    for path in re.findall(rf"(?<![\w/.])(?:\./)?((?:{folders})/[a-z0-9_./*-]*)(?![\w{{])", "\n".join(code)):
        assert any(ROOT.glob(path.rstrip("/"))), path


def anchors(page):
    tokens = PAGES[page]
    titles = [tokens[place + 1].content for place, token in enumerate(tokens) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_lead_somewhere(page):
    links = [token.attrs["href"] for token in inline(page, "link_open")]
    for link in links + [token.attrs["src"] for token in inline(page, "image")]:
        if not re.match(r"\w+:", link):
            path, _, anchor = link.partition("#")
            target = ((ROOT / page).parent / path if path else ROOT / page).resolve()
            assert target.exists(), link
            if anchor and target.suffix == ".md":
                assert anchor in anchors(target.relative_to(ROOT.resolve()).as_posix()), link
