"""The pages in a real Chromium. The `visit` fixture fails on any console message, dialog or request."""

import numpy as np
import pytest

from siftcast import Event
from siftcast_stream.report.figures import figures
from siftcast_stream.report.page import readings_to_draw
from siftcast_stream.report.summary import Findings, Unscored, summarise
from tests.stream.report.outcomes import outcome, seen_through_noise

HOSTILE = '</script><!--<img src=x onerror=alert(1)><a href="x">$title %{x} &amp;</a>'


@pytest.fixture
def page_of(visit, tmp_path):
    def build(*outcomes, source="load.csv", unscored=(), width=1200):
        summaries = [summarise(each, readings_to_draw(len(outcomes))) for each in outcomes]
        Findings(summaries, unscored).write_page(tmp_path / "report.html", source)
        return visit(tmp_path / "report.html", width)

    return build


def drawn(page, chart, name):
    """The points of a trace, by their place on the x axis."""
    script = "([id, name]) => (({x, y}) => [x, y])(byId(id).data.find((trace) => trace.name === name))"
    return {x: y for x, y in zip(*page.evaluate(script, [chart, name]), strict=True) if x is not None}


def x_range(page, chart):
    return page.evaluate("(id) => byId(id).layout.xaxis.range", chart)


def drag(page, chart, start, end):
    surface = page.locator(f"#{chart} .nsewdrag").first
    surface.scroll_into_view_if_needed()
    box, before = surface.bounding_box(), page.evaluate("view.timeline.range[0]")
    page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + box["height"] / 2, steps=3)
    page.mouse.up()
    page.locator("body").evaluate("() => new Promise(requestAnimationFrame)")
    assert page.evaluate("view.timeline.range[0]") != before


def test_a_real_backtest_draws_every_chart_and_fits_a_phone(siftcast, hourly, visit, tmp_path):
    models = ["--model", "auto", "--model", "eemd-lr"]
    out = siftcast("backtest", *hourly({"a": 150, "b" * 200: 100}), *models, "--report", "report.html").out
    page = visit(tmp_path / "report.html", width=360)
    assert f"Verdict: {page.inner_text('#headline')}." in out
    for chart in ("history", "strip", "newest", "skill", "by-lead", "coverage", "by-hour", "components"):
        assert page.locator(f"#{chart} path.js-line").count() > 0, chart
    forecasts = []
    for model in ("auto", "eemd-lr"):
        page.locator("#model").get_by_role("button", name=model).click()
        forecasts.append(drawn(page, "history", "forecast"))
    assert forecasts[0] != forecasts[1]
    page.locator("#all-series").get_by_role("button", name="b" * 200).click()
    assert page.inner_text("#facts").startswith("100 readings")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_forecasts_stand_beside_their_readings_on_the_local_clock(page_of):
    values = 1e12 + np.arange(100.0)
    page = page_of(outcome(values, values[:, None] + [0.25, 0.5], zone="America/New_York"))
    ninth = "2026-01-01 04:00:00.000"
    assert drawn(page, "history", "actual")[ninth] - 1e12 == pytest.approx(9, abs=1e-3)
    assert drawn(page, "history", "forecast")[ninth] - 1e12 == pytest.approx(8.25, abs=1e-3)
    page.get_by_role("button", name="2 hours").click()
    assert drawn(page, "history", "forecast")[ninth] - 1e12 == pytest.approx(7.5, abs=1e-3)
    assert list(drawn(page, "by-hour", "model").values()) == pytest.approx([1.5] * 24)
    assert list(drawn(page, "newest", "forecast"))[-1] == "2026-01-05 00:00:00.000"


def test_100_000_readings_are_thinned_without_losing_a_peak_and_refined_on_zoom(page_of, tmp_path):
    values = np.random.default_rng(0).normal(size=100_000)
    values[[31_417, 77_777]] = 50, -50
    page = page_of(outcome(values, seen_through_noise(values, [1] * 24)))
    assert (tmp_path / "report.html").stat().st_size < 20e6
    page.get_by_role("button", name="All", exact=True).click()
    whole = drawn(page, "history", "actual")
    assert len(whole) < 2100
    assert (min(whole.values()), max(whole.values())) == pytest.approx((-50, 50))
    assert page.locator("canvas").count() == 0

    drag(page, "strip", 0.5, 0.55)
    drag(page, "history", 0.2, 0.3)
    near = drawn(page, "history", "actual")
    hours = (np.array(list(near), "datetime64[ms]") - np.datetime64("2026-01-01")) // np.timedelta64(1, "h")
    assert 50_500 < hours[0] < hours[-1] < 52_000
    assert set(np.diff(hours)) == {1}
    np.testing.assert_allclose(list(near.values()), values[hours], atol=1e-5)
    assert x_range(page, "components") == x_range(page, "history")

    page.clock.set_fixed_time("2100-01-01")  # on a busy machine, two clicks would be too far apart
    page.locator("#history .nsewdrag").dblclick(force=True)
    page.clock.set_system_time("2100-01-01")
    assert drawn(page, "history", "actual") == whole


def test_the_page_opens_on_the_newest_stretch_without_gaps(siftcast, hourly, visit, tmp_path):
    siftcast("backtest", *hourly({"a": 400}, without=range(260, 390)), "--warmup=0", "--report=report.html")
    shown = list(drawn(visit(tmp_path / "report.html"), "history", "actual"))
    assert (len(shown), shown[-1]) == (201, "2026-01-15 19:00:00.000")


def test_a_hopeless_naive_forecast_does_not_flatten_the_errors_by_hour():
    values = np.arange(100.0)
    (lead,) = figures(outcome(values, values[:, None] + 1, period=24), 100)["leads"]
    assert list(lead["byHour"]["mae"]) == ["model", "persistence"]


def test_a_series_with_little_room_gets_a_short_skill_line():
    values = np.sin(np.arange(2000.0))
    (lead,) = figures(outcome(values, values[:, None]), 200)["leads"]
    assert 30 < len(lead["skill"]["x"]) < 60


def test_hostile_text_stays_text(page_of):
    values = np.sin(np.arange(60.0))
    events = {30: [Event("anomaly", HOSTILE)]}
    hostile = outcome(values, values[:, None], name=HOSTILE, events=events, foresight=[HOSTILE])
    page = page_of(hostile, source=HOSTILE, unscored=[Unscored(HOSTILE, HOSTILE)])
    page.locator("#event-count").click()
    for place in ("#name", "#source", "#warning", "#all-series", "#unscored", "#events"):
        assert HOSTILE in page.inner_text(place), place
    assert HOSTILE in page.title()
    page.locator("#strip .point").last.hover(force=True)
    assert HOSTILE.replace(" ", "") in page.text_content("#strip .hovertext").replace(" ", "")
    assert page.locator("main img, main a").count() == 0


def test_awkward_series_draw(page_of):
    awkward = {"constant": [7.0] * 30, "zeros": [0.0] * 30, "short": [1.0, 2.0], "huge": [1e300, -1e300] * 15}
    page = page_of(*(outcome(values, np.c_[values], name=name) for name, values in awkward.items()))
    for name, values in awkward.items():
        page.get_by_role("button", name=name).click()
        assert list(drawn(page, "history", "actual").values()) == pytest.approx(values)


def test_a_file_without_times_is_drawn_by_position(siftcast, visit, tmp_path):
    (tmp_path / "bare.csv").write_text("load\n" + "".join(f"{at % 7}\n" for at in range(60)))
    siftcast("backtest", "bare.csv", "--report", "report.html")
    page = visit(tmp_path / "report.html")
    assert list(drawn(page, "history", "actual")) == list(range(60))
    assert page.is_hidden("#hours")


def test_the_plotted_components_sum_to_the_series(siftcast, hourly, visit, tmp_path):
    siftcast("decompose", *hourly({"a": 300, HOSTILE: 100}), "--modes", 2, "--plot", "plot.html")
    page = visit(tmp_path / "plot.html")
    page.select_option("#choose", index=1)
    assert page.inner_text("#name") == HOSTILE
    assert "hindsight" in page.inner_text("#warning")
    series, *parts = (
        list(drawn(page, "components", n).values()) for n in ("series", "imf1", "imf2", "residue")
    )
    assert len(series) == 100
    np.testing.assert_allclose(np.sum(parts, axis=0), series, rtol=1e-5)
