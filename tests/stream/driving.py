"""A small engine, and readings to drive it with."""

import json
import math

from siftcast.settings import merge
from siftcast.step import HOUR
from siftcast_stream.engine import Answer, Engine, SeriesEvent
from siftcast_stream.messages import encode_event, encode_forecast
from siftcast_stream.reading import Reading
from siftcast_stream.settings import Settings

START = 1_767_225_600_000_000


def make_engine(**sections):
    return Engine(Settings.model_validate(merge({"model": {"step": "1h", "horizon": 3}}, sections)))


def reading(hour, series="a", value=None, **more):
    value = 100 + 10 * math.sin(hour / 3) + math.sin(hour * hour) if value is None else value
    return Reading(series, START + round(hour * HOUR), value, **more)


def drive(engine, readings):
    return [output for item in readings for output in engine.accept(item)]


def published(outputs):
    """The forecasts and events as a consumer would read them, and the reasons of the rejections."""
    return [
        json.loads(encode_forecast(output))
        if isinstance(output, Answer)
        else json.loads(encode_event(output))
        if isinstance(output, SeriesEvent)
        else output.reason
        for output in outputs
        if getattr(output, "publish", True)
    ]


def kinds(outputs):
    return [item if isinstance(item, str) else item.get("kind", "forecast") for item in published(outputs)]
