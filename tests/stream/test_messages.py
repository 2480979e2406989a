import base64
import json
import math
import re
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest

from siftcast.forecast import Event
from siftcast_stream.engine import Answer, SeriesEvent
from siftcast_stream.messages import encode_event, encode_forecast, encode_reading, encode_rejection
from siftcast_stream.reading import REASONS, Rejection
from siftcast_stream.settings.publish import PublishSettings
from tests.stream.driving import START, drive, make_engine, published, reading

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "messages.md").read_text()


def check(name, message):
    """Validate a message, allowing no field that its schema does not describe."""
    schema = json.loads((ROOT / "config" / "schemas" / f"{name}.json").read_text())
    for node in (schema, *schema["properties"].values()):
        if "properties" in node:
            node["additionalProperties"] = False
    jsonschema.Draft202012Validator.check_schema(schema)
    jsonschema.Draft202012Validator(schema).validate(message)


@pytest.fixture(scope="module")
def outputs():
    readings = [reading(hour, value=1e4 if hour == 380 else None) for hour in range(400)]
    return drive(make_engine(publish={"path_times": True}), readings)


@pytest.fixture(scope="module")
def answers(outputs):
    return [output for output in outputs if isinstance(output, Answer)]


def test_forecasts_match_their_schema(answers):
    lines = published([*answers[:3], *answers[-21:-18]])
    assert {line["status"] for line in lines} == {"warming", "ready"}
    for line in lines:
        check("forecast", line)


def test_events_match_their_schema(outputs):
    events = [output for output in outputs if isinstance(output, SeriesEvent)]
    assert "anomaly" in {noticed.event.kind for noticed in events}
    for line in published([*events, SeriesEvent("a", START, Event("reset", "lost"))]):
        check("event", line)


def test_readings_match_their_schema():
    item = reading(0, covariates={"t": 1}, ahead={"t": [math.nan, 2]}, history=True)
    check("reading", json.loads(encode_reading(item)))


def test_a_rejection_matches_its_schema_and_stays_small():
    rejection = Rejection("too_large", "\ud800" + "x" * 10**6, "y" * 10**6)
    encoded = encode_rejection(rejection, topic="t", partition=1, offset=2, data=b"\xff" * 10**6)
    message = json.loads(encoded)
    check("rejection", message)
    assert (message["size"], base64.b64decode(message["data"])) == (10**6, b"\xff" * 1024)
    assert len(encoded) < 3000


def test_the_manual_shows_valid_messages_and_every_reason():
    examples = re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)
    for name, example in zip(["reading", "forecast", "event", "rejection"], examples, strict=True):
        check(name, json.loads(example))
    assert (
        dict(re.findall(r"^\| `(\w+)` \| (.*) \|$", PAGE.partition("| Reason |")[2], re.MULTILINE)) == REASONS
    )


@pytest.mark.parametrize("decimals", [None, 0, 2])
def test_components_sum_to_the_value_however_it_is_rounded(answers, decimals):
    for answer in answers:
        line = json.loads(encode_forecast(replace(answer, publishing=PublishSettings(decimals=decimals))))
        assert sum(line["components"].values()) == pytest.approx(line["value"], abs=1e-9)
        assert line["value"] == line["path"]["value"][0]
        if decimals is not None:
            numbers = [line["observed"], *line["components"].values(), *line["path"]["upper95"]]
            assert numbers == [round(number, decimals) for number in numbers]


def test_rounding_to_whole_numbers_leaves_the_ratios_readable(answers):
    answer = replace(answers[300], publishing=PublishSettings(decimals=0))
    assert json.loads(encode_forecast(answer))["quality"]["skill"] == round(answer.forecast.quality.skill, 3)


def test_what_is_not_finite_is_written_as_null(answers):
    forecast = answers[-1].forecast
    broken = replace(forecast, quality=replace(forecast.quality, skill=-math.inf, mae=math.nan))
    quality = json.loads(encode_forecast(replace(answers[-1], forecast=broken)))["quality"]
    assert (quality["skill"], quality["mae"]) == (None, None)
    assert (
        json.loads(encode_event(SeriesEvent("a", START, Event("drift", "", score=math.inf))))["score"] is None
    )


def test_path_times_follow_the_local_calendar():
    engine = make_engine(model={"step": "1d", "timezone": "Europe/Berlin"}, publish={"path_times": True})
    (line,) = published(engine.accept(reading(86 * 24 - 1)))
    assert line["path"]["time"] == ["2026-03-28T23:00:00Z", "2026-03-29T22:00:00Z", "2026-03-30T22:00:00Z"]
    assert line["time"] == line["path"]["time"][0]
