"""The words must follow the figures, most of all when those are bad."""

import numpy as np
import pytest

from siftcast_stream.report.figures import figures
from siftcast_stream.report.verdict import judge, overall
from tests.stream.report.outcomes import outcome, seen_through_noise

WALK = 100 + np.random.default_rng(0).normal(size=1000).cumsum()


@pytest.mark.parametrize(
    ("deviations", "tone", "headline"),
    [
        ([0.2, 0.2], "better", "model beat the naive forecasts"),
        ([3, 3], "worse", "model did worse than a naive forecast"),
        (
            [0.2, 9],
            "mixed",
            "model beat the naive forecasts at the next step, but did worse over the whole horizon",
        ),
    ],
)
def test_the_headline_follows_the_errors(deviations, tone, headline):
    verdict = judge(outcome(WALK, seen_through_noise(WALK, deviations)))
    assert (verdict.tone, verdict.headline) == (tone, headline)


@pytest.mark.parametrize(("lucky", "words"), [(True, "could be chance"), (False, "did not beat")])
def test_one_lucky_or_unlucky_forecast_decides_nothing(lucky, words):
    paths = WALK[:, None].copy()
    paths[500] = WALK[501] if lucky else 0
    verdict = judge(outcome(WALK, paths))
    assert verdict.tone == "unclear"
    assert words in verdict.headline


def test_a_short_series_is_not_judged():
    assert "cannot be judged" in judge(outcome([1, 2, 3], [[2], [3], [4]])).headline


def test_a_constant_leaves_nothing_to_gain():
    assert "naive forecast is exact" in judge(outcome([7] * 50, [[7]] * 50)).headline


@pytest.mark.parametrize(
    ("width", "words"), [(0.6, "more certainty"), (1.28, "what they promise"), (3, "safe side")]
)
def test_bands_are_held_to_their_promise(width, words):
    assert words in judge(outcome(WALK, seen_through_noise(WALK, [1]), width=width)).findings[-1]


def test_zeros_left_out_of_mape_are_disclosed():
    notes = judge(outcome([0, 4] * 50 + [0], [[2]] * 101)).notes
    assert "MAPE leaves out the 50% of targets that are zero" in notes[-1]


def test_many_series_are_summed_up():
    assert (
        overall(["better", "worse", "better"])
        == "Better than the naive forecasts on 2 of 3 series, worse on 1"
    )


def test_a_page_with_little_room_draws_the_newest_readings_and_says_so():
    drawn = figures(outcome(WALK, WALK[:, None]), room=300)
    assert sum(count for _, count in drawn["x"]) == 300
    assert "newest 300" in drawn["cut"]
