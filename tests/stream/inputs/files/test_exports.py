"""Shapes that portals, historians, spreadsheets and data frames write."""

import json
from datetime import datetime, timedelta

import pytest

from siftcast.errors import InputError

HOURS = [datetime(2024, 3, 12) + timedelta(hours=hour) for hour in range(60)]
STAMPS = [f"{time:%Y-%m-%d %H:%M}" for time in HOURS]
VALUES = [10.5 + row * 7 % 13 for row in range(60)]
SECONDS = [1_710_201_600 + 3600 * row for row in range(60)]
MILLISECONDS = [1000 * second for second in SECONDS]
FRENCH = ["lundi", "mardi", "mercredi", "jeudi"]
SPANISH = ["lun.", "mar.", "mié.", "jue."]


def table(header, times, values=VALUES):
    return "\n".join([header, *(f"{time};{value}" for time, value in zip(times, values, strict=False))])


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Date", lambda t: f"{FRENCH[t.weekday()]} {t.day} mars 2024 à {t:%Hh%M}"),
        ("Fecha", lambda t: f"{SPANISH[t.weekday()]}, {t.day} de marzo de 2024 {t:%H:%M}"),
        ("Date", lambda t: f"{t:%d/%m/%Y %Hh}"),
        ("Date;Time", lambda t: f"{t:%m/%d/%y;%I:%M}{'ap'[t.hour > 11]}"),
        ("Date;Time;AM/PM", lambda t: f"{t:%m/%d/%Y;%I:%M;%p}"),
        ("Time;Half", lambda t: f"{t:%m/%d/%Y %I:%M;%p}"),
        ("Fecha;Hora", lambda t: f"{t:%d/%m/%Y;%H}-{t.hour + 1:02}"),
    ],
)
def test_every_part_of_a_time_is_read_as_time(read, header, spell):
    result = read(table(f"{header};load", map(spell, HOURS)))
    assert (result.times, result.values, result.steps) == (STAMPS, VALUES, {"load": "PT1H"})


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        *(("Period", pattern) for pattern in ("20{y}-T{q}", "T{q} 20{y}", "{q}Q{y}", "Q{q} {y}")),
        *(("Year;Quarter", pattern) for pattern in ("20{y};{q}", "20{y};Q{q}")),
        ("Monat", "{m:02}.20{y}"),
        ("Date", "20{y}.{m:02}"),
    ],
)
def test_labels_of_periods_are_dates_even_newest_first(read, header, pattern):
    quarters = [(year, quarter) for year in range(20, 24) for quarter in range(1, 5)]
    labels = [pattern.format(y=year, q=quarter, m=3 * quarter - 2) for year, quarter in quarters]
    result = read(table(f"{header};sales", reversed(labels)))
    assert result.times == [f"20{year}-{3 * quarter - 2:02}-01 00:00" for year, quarter in quarters]
    assert result.values == VALUES[15::-1]


def test_a_year_and_a_week_make_a_monday(read):
    mondays = [datetime(2020, 11, 30) + timedelta(weeks=week) for week in range(12)]
    result = read(table("Year;Week;cases", [f"{day:%G;%V}" for day in mondays]))
    assert result.times == [f"{day:%Y-%m-%d %H:%M}" for day in mondays]


def test_a_day_with_no_year_is_not_taken_for_a_year(read):
    with pytest.raises(InputError, match="a day with no year"):
        read(table("Date;sales", [f"{HOURS[0] + timedelta(days=day):%b %d}" for day in range(40)]))
    assert read(table("Date;sales", [f"Dec-{year}" for year in range(12, 24)])).steps == {"sales": "P12M"}


def test_tables_side_by_side_keep_their_own_times(read):
    starts = [f"{stamp};1;{later}" for stamp, later in zip(STAMPS, STAMPS[5:], strict=False)]
    text = table("A Time;A Value;B Time;B Value", starts)
    assert read(text, value=("B Value",)).times == STAMPS[5:]
    with pytest.raises(InputError, match="times of their own"):
        read(text, value=("A Value", "B Value"))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ([" $1,200.50 ", " $(300.25)", " $-   "], [1200.5, -300.25, 0]),
        (["$950K", "$1.2M", "$800", "$2B"], [950, 1200, 0.8, 2e6]),
        (["950 ms", "1.2 s", "1.5 min"], [950, 1200, 90_000]),
        (["0", "0", "0", "950 W", "1.2 kW"], [0, 0, 0, 950, 1200]),
    ],
)
def test_formatted_numbers_come_out_in_one_unit(read, cells, values):
    assert read(table("time;load", STAMPS, cells)).values == values


def test_a_unit_column_that_changes_within_a_series_is_pointed_out(read):
    def summary(units):
        return read(table("time;unit;load", map(";".join, zip(STAMPS, units, strict=True)))).table.summary()

    assert "'unit' changes" in summary(["kWh"] * 30 + ["Wh"] * 30)
    assert "'unit' changes" not in summary(["kWh"] * 60)


@pytest.mark.parametrize(
    "document",
    [
        dict(zip(MILLISECONDS, VALUES, strict=True)),
        {"load": dict(zip(MILLISECONDS, VALUES, strict=True))},
        {"time": dict(enumerate(MILLISECONDS)), "load": dict(enumerate(VALUES))},
        {stamp: {"load": value} for stamp, value in zip(STAMPS, VALUES, strict=True)},
        {"columns": ["load"], "index": MILLISECONDS, "data": [[value] for value in VALUES]},
    ],
)
def test_the_layouts_of_a_data_frame_in_json(read, document):
    result = read(json.dumps(document))
    assert (result.times, result.values) == (STAMPS, VALUES)


def test_points_nested_under_their_labels_are_series(read):
    points = [[second, str(value)] for second, value in zip(SECONDS, VALUES, strict=True)]
    groups = [{"metric": {"job": "node", "instance": name}, "values": points} for name in "ab"]
    result = read(json.dumps({"status": "success", "data": {"result": groups}}))
    assert result.steps == {"a": "PT1H", "b": "PT1H"}
    assert [reading.value for reading in result.readings if reading.series == "b"] == VALUES
