import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import datetime, timedelta

import pytest

from siftcast_stream.cli import COMMANDS, main
from tests.stream.driving import reading

COMMAND = [sys.executable, "-m", "siftcast_stream"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def rows(stop, start=0, minutes=60):
    first = datetime(2026, 1, 1)
    return [
        f"{first + timedelta(minutes=minutes * row)},{reading(row).value:.3f}\n" for row in range(start, stop)
    ]


@pytest.fixture
def csv(tmp_path):
    def write(lines, name="load.csv"):
        (tmp_path / name).write_text("".join(["time,load\n", *lines]))
        return tmp_path / name

    return write


@pytest.fixture
def siftcast(capsys):
    def call(*arguments, code=0):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert ending.value.code == code, err
        return out, err

    return call


def lines(out):
    return [json.loads(line) for line in out.splitlines()]


def test_a_plain_file_needs_no_options_and_ends_with_a_summary(siftcast, csv):
    out, err = siftcast("run", csv(rows(60)))
    assert [line["observed"] for line in lines(out)] == [float(row.split(",")[1]) for row in rows(60)]
    assert "60 forecasts for 1 series" in err
    assert f"skill {lines(out)[-1]['quality']['skill']:+.2f}" in err


def test_a_bad_row_is_reported_with_its_line_and_the_rest_go_on(siftcast, csv):
    out, err = siftcast("run", csv([*rows(20), "2026-01-01 20:00:00,broken\n", *rows(40, 21)]))
    assert len(lines(out)) == 39
    assert "line 22: " in err
    assert "rejected: 1 " in err


def test_events_go_to_their_own_file(siftcast, csv, tmp_path):
    file = csv([*rows(399), rows(400)[-1].split(",")[0] + ",9000\n", *rows(405, 400)])
    out, _ = siftcast("run", file, "--events", tmp_path / "events.jsonl", "--set", "publish.forecasts=false")
    assert out == ""
    assert ("anomaly", 9000) in [
        (line["kind"], line["observed"]) for line in lines((tmp_path / "events.jsonl").read_text())
    ]
    assert "overwrite" in siftcast("run", file, "--events", file, code=2)[1]


def test_a_step_coarser_than_the_file_gives_means_and_says_so(siftcast, csv):
    data = rows(12, minutes=15)
    out, err = siftcast("run", csv(data), "--step", "1h")
    values = [float(row.split(",")[1]) for row in data]
    assert [(line["origin"], line["observed"]) for line in lines(out)] == [
        (f"2026-01-01T0{hour + 1}:00:00Z", pytest.approx(sum(values[4 * hour : 4 * hour + 4]) / 4))
        for hour in range(3)
    ]
    assert "averaged" in err


@pytest.mark.parametrize(
    "more", [[], ["--step", "4h", "--set", "grid.aggregate=sum"]], ids=["snapped", "summed"]
)
def test_runs_with_state_continue_as_one_and_skip_what_they_have_seen(siftcast, csv, tmp_path, more):
    whole, _ = siftcast("run", csv(rows(70)), "--state", tmp_path / "whole", *more)
    first, _ = siftcast("run", csv(rows(42)), "--state", tmp_path / "parts", *more)
    second, err = siftcast("run", csv(rows(70)), "--state", tmp_path / "parts", *more)
    assert first + second == whole
    assert len(lines(whole)) == (17 if more else 70)
    assert "skipped 42 readings" in err
    assert "rejected" not in err


def test_one_new_row_continues_with_the_saved_step(siftcast, csv, tmp_path):
    whole, _ = siftcast("run", csv(rows(11)))
    first, _ = siftcast("run", csv(rows(10)), "--state", tmp_path / "state")
    assert first + siftcast("run", csv(rows(11, 10)), "--state", tmp_path / "state")[0] == whole


@pytest.mark.parametrize("start", [0, 12], ids=["the file has grown", "new rows only"])
def test_a_file_without_times_continues_too(siftcast, tmp_path, start):
    def run(stop, start, *more):
        (tmp_path / "bare.csv").write_text("load\n" + "".join(row.split(",")[1] for row in rows(stop, start)))
        return siftcast("run", tmp_path / "bare.csv", *more)[0]

    state = ("--state", tmp_path / "state")
    assert run(12, 0, *state) + run(30, start, *state) == run(30, 0)


def test_a_rule_gives_a_series_of_a_file_its_step(siftcast, csv):
    out, _ = siftcast("run", csv(rows(8)), "--set", 'series=[{match="load", model={step="4h"}}]')
    assert [line["step"] for line in lines(out)] == ["PT4H"] * 2


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--step", "fortnight"], "not a duration"),
        (["--model", "atuo"], "auto"),
        (["--set", "model.horizn=2"], "model.horizon"),
        (["--timezone", "Berlin"], "Berlin"),
        (["--value", "power"], "power"),
        (["--set", 'series=[{match="*", take=false}]'], "leave out every series"),
    ],
)
def test_a_mistake_exits_with_2_and_one_line(siftcast, csv, more, message):
    out, err = siftcast("run", csv(rows(5)), *more, code=2)
    assert out == ""
    assert err.splitlines()[-1].startswith("error: ")
    assert message in err.splitlines()[-1]


def test_help_lists_the_commands_and_a_misspelt_one_is_bad_usage(siftcast):
    assert all(name in siftcast("--help")[0] for name in COMMANDS)
    assert siftcast("--version")[0].startswith("siftcast ")
    assert "run" in siftcast("rnu", code=2)[1]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_live_pipe_is_answered_line_by_line_and_a_signal_saves_its_state(siftcast, csv, tmp_path, stop):
    options = ["--step", "1h", "--state", str(tmp_path / "state")]
    with subprocess.Popen([*COMMAND, "run", "-", *options], **PIPES) as process:
        answered = []
        for row in ["time,load\n" + rows(1)[0], *rows(4, 1)]:
            process.stdin.write(row)
            process.stdin.flush()
            answered.append(process.stdout.readline())
        process.send_signal(stop)
        assert process.wait(60) == 128 + stop
        assert "Traceback" not in process.stderr.read()
    rest, _ = siftcast("run", csv(rows(8)), *options)
    assert "".join(answered) + rest == siftcast("run", csv(rows(8)))[0]


def test_a_closed_pipe_ends_the_run_quietly_and_saves_nothing(siftcast, csv, tmp_path):
    arguments = ["run", str(csv(rows(200))), "--state", str(tmp_path / "state")]
    with subprocess.Popen([*COMMAND, *arguments], **PIPES) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(60) == 0
        assert "Error" not in process.stderr.read()
    assert len(lines(siftcast(*arguments)[0])) == 200


def test_a_terminal_gets_a_progress_bar_and_no_heavy_library_is_loaded(csv, tmp_path):
    terminal, stderr = pty.openpty()
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "run", str(csv(rows(30)))]
    with (
        (tmp_path / "out").open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=stderr, env=os.environ | {"TERM": "xterm"}),
    ):
        os.close(stderr)
        shown = b""
        with suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(terminal, 65536):
                shown += chunk
    os.close(terminal)
    assert b"Forecasting" in shown
    assert len(lines((tmp_path / "out").read_text())) == 30
    imported = {
        line.rpartition(b"|")[2].strip().decode() for line in shown.splitlines() if b"import time" in line
    }
    assert "numpy" in imported
    assert not imported & {"torch", "kafka", "redis", "plotly", "pandas", "PyEMD", "pydantic_settings"}
