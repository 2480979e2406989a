"""The default model's kernels against plain NumPy."""

import numpy as np
import pytest
from numba import njit

from siftcast.learners.auto import layout, mixer
from siftcast.learners.auto.combination import Combination
from siftcast.learners.auto.days import Bins
from siftcast.learners.auto.earlier import EarlierDays
from siftcast.learners.auto.evidence import EVIDENCE
from siftcast.learners.auto.leads import Leads, Waiting
from siftcast.learners.auto.ridge import FAST, SLOW, Ridge, padded
from siftcast.learners.auto.same_time import fit_same_time
from siftcast.seasons import Seasons
from siftcast.settings import ModelSettings

ONE = np.ones(1, dtype=np.int64)


def trained(rows, labels, ridge=None):
    ridge = ridge or Ridge(ONE, ONE, np.ones(rows.shape[1]), labels=labels.shape[1])
    rows = np.pad(rows, ((0, 0), (0, padded(rows.shape[1]) - rows.shape[1])), constant_values=9)
    for row, label in zip(rows.astype(np.float32), labels, strict=True):
        ridge.learn(np.ones(1, dtype=bool), row[None], label[None])
    return ridge


def test_the_regression_finds_the_weights_despite_outliers():
    random = np.random.default_rng(0)
    rows, truth = random.normal(size=(2000, 13)), random.normal(size=(13, 1))
    labels = rows @ truth + 0.1 * random.standard_cauchy(size=(2000, 1))
    np.testing.assert_allclose(trained(rows, labels).weights[0, SLOW].T[:13], truth, atol=0.05)


def test_the_components_models_sum_to_the_model_of_the_sum():
    random = np.random.default_rng(1)
    rows, labels = random.normal(size=(300, 6)), random.normal(size=(300, 4))
    apart, together = trained(rows, labels), trained(rows, labels.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(apart.weights.sum(axis=2), together.weights[:, :, 0], atol=1e-4)


def test_the_fast_rate_follows_a_change_first_and_flat_inputs_do_no_harm():
    rows, noise = np.random.default_rng(2).normal(size=(2, 3000, 1))
    ridge = trained(rows, rows + noise)
    trained(np.zeros((20_000, 1)), np.zeros((20_000, 1)), ridge)
    trained(rows, rows + noise, ridge)
    assert ridge.weights[0, SLOW, 0, 0] == pytest.approx(1, abs=0.05)
    trained(rows[:600], noise[:600] - rows[:600], ridge)
    assert ridge.weights[0, FAST, 0, 0] < ridge.weights[0, SLOW, 0, 0] - 0.3


@pytest.mark.parametrize("horizon", [1, 7, 200])
def test_a_row_comes_due_at_its_lead_and_never_across_a_missing_origin(horizon):
    leads, seen = Leads(horizon, 24), set()
    waiting = Waiting(leads, 1)
    for index in (index for index in range(600) if index % 17):
        waiting.take(index, 2.0 * index)
        for anchor in np.flatnonzero(waiting.due):
            origin = index - leads.anchors[anchor]
            assert origin % 17
            assert (waiting.rows[anchor, 0], waiting.changes[anchor, 0]) == (
                origin,
                4 * leads.anchors[anchor],
            )
            seen.add(leads.anchors[anchor])
        waiting.put(index, 2.0 * index, 0.5, np.full((horizon, 1), index, dtype=np.float32))
    assert seen == set(leads.anchors)


@pytest.mark.parametrize("season", [2, 7, 24, 52.18, 96])
def test_no_lead_borrows_from_one_that_lies_whole_seasons_ahead(season):
    leads = Leads(192, season)
    for lead, place in enumerate(leads.places, 1):
        for lender in leads.anchors[[int(np.floor(place)), int(np.ceil(place))]]:
            assert lender == lead or lender % round(season)


def test_the_combination_drops_a_forecast_that_turns_bad():
    leads = Leads(1, 0)
    waiting, combination = Waiting(leads, 3), Combination(leads, np.arange(2), np.ones(2), 2)
    shares = []
    for index in range(1040):
        waiting.take(index, 0.0)
        combination.learn(waiting)
        waiting.put(index, 0.0, 1.0, np.array([[1 if index < 1000 else 20, 1.5, 0]], dtype=np.float32))
        shares.append(combination.weights[0, 0])
    assert shares[1000] > 0.99
    assert shares[-1] < 0.01


def test_the_mixers_layers_are_those_of_the_network():
    layer = njit(lambda inputs, weights, outputs: mixer._layer(inputs, weights, True, outputs))
    layers = mixer._layers()
    assert (len(layers[0]) - 1, layers[-1].shape[1]) == (EVIDENCE, mixer.OUTPUTS)
    for weights in layers:
        inputs = np.random.default_rng(3).normal(size=(8, len(weights) - 1)).astype(np.float32)
        expected = np.maximum(inputs @ weights[:-1] + weights[-1], 0)
        outputs = np.empty_like(expected)
        layer(inputs, weights, outputs)
        np.testing.assert_allclose(outputs, expected, atol=1e-4)


@pytest.mark.parametrize(("step", "day"), [("1h", 24), ("2min", 720)])
def test_a_holiday_is_remembered_as_a_sunday_although_its_last_reading_is_missing(step, day):
    seasons = Seasons(ModelSettings(step=step))
    bins = Bins(seasons)
    ring = EarlierDays(seasons, bins)
    for slot in (slot for slot in range(5 * day + 9) if slot != 3 * day - 1):
        slots = slot + np.arange(2)
        earlier = ring.advance(1.0, bins.add(slot, 1.0), slots, slots // day == 2)
    assert earlier.kinds[0].tolist() == [5, 4, 3, 6, 1, 0]


def weighted_ridge(inputs, labels, weights, shrinkage):
    weights = weights / weights.sum()
    squares = weights @ inputs**2
    penalty = 1e-4 * squares + shrinkage * (squares - (weights @ inputs) ** 2) + 1e-3
    penalty[0] = 0
    return np.linalg.solve(inputs.T * weights @ inputs + np.diag(penalty), inputs.T * weights @ labels)


def test_the_same_time_regressions_are_weighted_ridge_fits_on_the_earlier_days():
    values, horizon = np.random.default_rng(4).normal(size=24 * 40).cumsum(), 30
    seasons = Seasons(ModelSettings(step="1h"))
    ring, leads = EarlierDays(seasons, Bins(seasons)), np.arange(horizon + 1)
    for now, value in enumerate(values):
        earlier = ring.advance(value, (now, value), now + leads, leads < 0)
    extras = np.zeros((horizon, layout.EXTRAS))
    fit_same_time(*earlier, layout.SATURDAY, 1.0, extras)

    def terms(age, lead, back):
        origin = now - 24 * age
        target, last_week = origin + lead, now - 24 * min(age + 7, 39)
        before = [*(origin - lag for lag in (1, 2, 3, 6, 12, 24)), target - 24 * back]
        weekdays = np.array([origin, target, target - 24 * back]) // 24 % 7
        week = values[last_week + lead] - values[last_week]
        return np.r_[
            age / 8, values[origin], values[before] - values[origin], week, weekdays >= 5, weekdays[1] == 6
        ]

    for lead, back in ((1, 1), (13, 1), (30, 2)):
        ages = np.arange(back, 40 - back)
        inputs = np.array([np.r_[1, terms(age, lead, back) - terms(0, lead, back)] for age in ages])
        labels, prior = values[now - 24 * ages + lead] - values[now - 24 * ages], 0.975 ** (ages - 1)
        distances = inputs[:, 2] ** 2 + ((inputs[:, [5, 9]] + inputs[:, 2:3]) ** 2).sum(axis=1)
        shrinkage = 0.015 + 6 / (prior.sum() ** 2 + 1)
        local = weighted_ridge(
            inputs, labels, prior / (0.3 + distances / np.average(distances, weights=prior)), shrinkage
        )
        misses = abs(labels - inputs @ local)
        usual = np.average(misses, weights=prior)
        robust = weighted_ridge(inputs, labels, prior / np.maximum(misses, usual), shrinkage)
        found = extras[lead - 1, layout.SAME_TIME : layout.NOVELTY]
        np.testing.assert_allclose(found, [local[0], robust[0], usual], atol=2e-3)
