"""What the default model learns, through the forecaster."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from siftcast import Forecaster
from siftcast.learners.auto import AutoLearner
from siftcast.learners.base import Prediction
from tests.models.learners.driver import Driver, small, wave

START = datetime(2026, 1, 5, tzinfo=UTC)
QUICK = {"decomposition": {"window": 32, "modes": 2, "trials": 2, "sifts": 2}}


def errors(values, horizon, *, step=timedelta(hours=1), known=lambda _: {}, **settings):
    """Absolute errors by origin and lead."""
    forecaster = Forecaster(step, horizon, **QUICK, **settings)
    paths = [forecaster.update(value, START + at * step, **known(at)).path for at, value in enumerate(values)]
    return np.abs(paths[:-horizon] - np.lib.stride_tricks.sliding_window_view(values[1:], horizon))


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def office(days, zone=UTC, closed=()):
    times = [(START + timedelta(hours=hour)).astimezone(zone) for hour in range(24 * days)]
    busy = [8 <= time.hour < 17 and time.weekday() < 5 and str(time.date()) not in closed for time in times]
    return 10.0 * np.array(busy) + 0.2 * noise(len(times))


def test_it_learns_the_day_and_the_week_down_to_the_noise():
    assert errors(office(49), 24)[-336:].mean() < 0.22


def test_the_leads_just_short_of_a_day_are_no_worse_than_the_others():
    hours = np.arange(2500)
    sky = 0.2 + np.random.default_rng(0).random(len(hours) // 24 + 1)[hours // 24]
    by_lead = errors(sky * np.maximum(np.sin(2 * np.pi * hours / 24), 0), 24)[1200:].mean(axis=0)
    assert by_lead[16:23].max() < 1.05 * by_lead[15]


def test_the_local_clock_spares_it_the_change_to_summer_time():
    values, week_after = office(72, ZoneInfo("America/New_York")), slice(62 * 24, 68 * 24)
    local, plain = (
        errors(values, 12, timezone=zone)[week_after].mean() for zone in ("America/New_York", "UTC")
    )
    assert local < 0.25 < 0.4 < plain


def test_a_public_holiday_is_forecast_as_a_day_off():
    values, eve = office(45, closed=("2026-01-19", "2026-02-16")), 42 * 24 - 1
    assert errors(values, 24, holidays="US")[eve].mean() < 1 < 2 < errors(values, 24)[eve].mean()


@pytest.mark.parametrize("seasons", [None, 7])
def test_a_holiday_in_daily_data_is_forecast_as_a_sunday_and_leaves_no_echo(seasons):
    days = np.arange(400)
    closed = [day for day in days[30::23].tolist() if day % 7 < 5]
    values = 20.0 * ((days % 7 < 5) & ~np.isin(days, closed)) + noise(len(days))
    dates = [(START + timedelta(days=day)).date() for day in closed]
    missed = errors(values, 1, step=timedelta(days=1), days_off=dates, seasons=seasons)[:, 0]
    assert missed[np.array(closed[4:]) - 1].mean() < 2
    assert missed[np.array(closed[4:-1]) + 6].mean() < 2


@pytest.mark.parametrize("seed", range(6))
def test_a_calm_start_does_not_make_wild_forecasts_of_the_life_that_follows(seed):
    values = 5 + 1e-4 * noise(150, seed)
    values[10 + 9 * seed :] += 1000 * np.random.default_rng(seed).random(140 - 9 * seed)
    assert errors(values, 24).max() < 10_000


def test_a_cycle_that_no_calendar_gives_is_found_and_used():
    values = 5.0 * (np.arange(1500) % 83 < 20) + 0.1 * noise(1500)
    found, blind = (
        errors(values, 30, step=timedelta(seconds=1), seasons=given)[-400:] for given in (None, ())
    )
    assert found.mean() < 0.15 < 0.5 < blind.mean()


def test_a_day_too_long_for_the_history_is_kept_coarsely():
    steps = np.arange(4 * 2880)
    values = 10 * np.tanh(20 * np.sin(2 * np.pi * steps / 2880)) + noise(len(steps))
    edge = slice(3 * 2880 + 1400, 3 * 2880 + 1440)
    coarse, blind = (
        errors(values, 40, step=timedelta(seconds=30), seasons=given)[edge] for given in (None, ())
    )
    assert coarse.mean() < 0.5 * blind.mean()


def test_daily_data_learns_the_year():
    values = 10 * np.sin(2 * np.pi * np.arange(1500) / 365.25) + noise(1500)
    assert errors(values, 30, step=timedelta(days=1))[-365:, -1].mean() < 1.1


def test_a_set_point_that_holds_still_between_jumps_is_forecast_as_well_as_by_persistence():
    values = (noise(2500) * (noise(2500, seed=1) > 1.9)).cumsum()
    held = np.abs(np.lib.stride_tricks.sliding_window_view(values[1:], 6) - values[:-6, None])
    assert errors(values, 6, drift={"outlier_threshold": 0})[1000:].mean() < 1.02 * held[1000:].mean()


@pytest.mark.parametrize("jump", [200, -200])
def test_the_whole_path_follows_a_jump_to_a_new_level_and_its_end(jump):
    values = 10 * np.sin(np.arange(1100) * np.pi / 12) + noise(1100)
    lasting, brief = values.copy(), values.copy()
    lasting[1000:] += jump
    brief[1000:1004] += jump
    assert errors(lasting, 24)[1007:1024].mean() < 20
    assert errors(brief, 24)[1005:1012, :12].mean() < 20


def test_the_forecast_does_not_depend_on_the_unit():
    values = office(15)
    np.testing.assert_allclose(errors(1024 * values, 4), 1024 * errors(values, 4), rtol=1e-3, atol=1e-3)


class TestCovariates:
    heat = np.convolve(noise(2011, seed=1), np.ones(6) / 2, "valid")
    load = 3 * np.maximum(heat[:2000], 0) + 0.2 * noise(2000)

    def ahead(self, at):
        return {"covariates": {"heat": self.heat[at]}, "ahead": {"heat": self.heat[at + 1 : at + 7]}}

    def test_one_known_ahead_is_used_and_losing_it_costs_only_what_it_gave(self):
        blind = errors(self.load, 6)
        informed = errors(self.load, 6, known=lambda at: self.ahead(at) if at < 1500 else {})
        assert informed[1000:1490].mean() < 0.4 * blind[1000:1490].mean()
        assert informed[1510:].mean() < 1.1 * blind[1510:].mean()

    def test_one_whose_forecast_stops_is_forecast_in_its_place(self):
        informed = errors(
            self.load,
            6,
            known=lambda at: self.ahead(at) if at < 1500 else {"covariates": {"heat": self.heat[at]}},
        )
        assert informed[1510:].mean() < 1.2 * errors(self.load, 6)[1510:].mean()

    def test_a_leading_one_helps_with_its_past_alone(self):
        signal = noise(1202, seed=2)
        values = signal[:-2] + 0.1 * noise(1200)
        informed = errors(values, 2, known=lambda at: {"covariates": {"upstream": signal[at + 2]}})
        assert informed[-400:].mean() < 0.3 * errors(values, 2)[-400:].mean()


class Member:
    """Knows the future, until it breaks."""

    ready, resets = True, 0

    def __init__(self, values):
        self.values, self.broken = values, False

    def learn(self, frame): ...

    def predict(self, frame):
        path = self.values[frame.index + 1 : frame.index + 4] * (np.nan if self.broken else 1)
        return Prediction(path, {"imf1": 0.0, "imf2": 0.0, "residue": path[0]})

    def state(self):
        return {"broken": self.broken}

    def load(self, state):
        self.broken = state["broken"]


def test_a_member_wins_by_its_error_and_is_reset_and_counted_when_it_breaks():
    values, driver = wave(110, noise=1), Driver(small(name="auto"))
    member = Member(values)
    driver.learner = AutoLearner(driver.settings, [member])
    assert driver.paths(values[:100])[-1] == pytest.approx(values[100:103], abs=1e-3)
    member.broken = True
    assert np.isfinite(driver.update(values[100]).path).all()
    assert (driver.learner.resets, member.broken) == (1, False)
