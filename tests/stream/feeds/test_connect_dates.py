import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from siftcast.step import to_micros
from siftcast_stream.inputs.feeds import FeedParser
from siftcast_stream.settings import load_settings


@pytest.mark.parametrize("name", ["org.apache.kafka.connect.data.Date", "io.debezium.time.Date"])
def test_a_date_stays_the_same_day_west_of_greenwich(name):
    parser = FeedParser(load_settings(sets=["feed.format=connect", "model.timezone=America/New_York"]))
    record = {
        "schema": {"fields": [{"field": "time", "name": name}]},
        "payload": {"series": "sales", "time": 19_723, "value": 5},
    }
    (reading,) = parser.parse(json.dumps(record).encode(), None, 1)
    assert reading.time == to_micros(datetime(2024, 1, 1, tzinfo=ZoneInfo("America/New_York")))
