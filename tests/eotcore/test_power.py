"""Predicted power, against closed forms and against the test itself on fresh rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eotcore
from eotcore.power import edges, search

QUICK = {"seed": 1, "reference_points": 16}
# So large an ε leaves the difference of the means alone in the statistic.
MEANS = QUICK | {"test": "l2", "scaling": "standard", "epsilon_scale": 100}


@pytest.fixture(autouse=True)
def few_simulations(monkeypatch):
    monkeypatch.setattr(search, "_FITS", 6)
    monkeypatch.setattr(search, "_MOST_TRIALS", 24)


def normal(rows, width, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, width))


def shop(rows, seed=0):
    rng = np.random.default_rng(seed)
    age = np.where(rng.random(rows) < 0.1, np.nan, rng.integers(18, 70, rows))
    return pd.DataFrame({"age": age, "kind": rng.choice(["a", "b", "c"], rows), "tax": 0.2})


def chi2_power(rows, shift, width):
    return stats.ncx2.sf(stats.chi2.isf(0.05, width), width, rows / 2 * shift**2)


def caught(draw, change, tests, **options):
    pairs = ((draw(2 * k + 100), change(draw(2 * k + 101))) for k in range(tests))
    return np.mean([eotcore.compare(*pair, **QUICK | options).reject for pair in pairs])


@pytest.mark.parametrize("shift", [0.2, -0.002])
def test_the_curve_is_the_noncentral_law_however_many_rows_it_takes(shift):
    answer = eotcore.rows_needed(normal(1000, 3), shift={"x2": shift}, power=0.9, **MEANS)
    assert (answer.method, answer.trials) == ("spectral", 0)
    assert chi2_power(answer.rows, shift, 3) == pytest.approx(0.9, abs=0.03)
    for point in answer.curve:
        assert point.power == pytest.approx(chi2_power(point.rows, shift, 3), abs=0.04)


def test_ranks_of_a_small_sample_do_not_overstate_a_faint_shift():
    asked = MEANS | {"scaling": "rank", "shift": {0: 0.02}}
    rows = [eotcore.rows_needed(normal(200, 1, seed), **asked).rows for seed in range(3)]
    assert chi2_power(np.mean(rows), 0.02, 1) == pytest.approx(0.8, abs=0.06)


def test_the_adaptive_test_has_its_power_on_more_rows_than_were_given(monkeypatch):
    monkeypatch.setattr(search, "_MOST_TRIALS", 0)
    answer = eotcore.rows_needed(normal(150, 2), scale={"x1": 1.4}, power=0.6, **QUICK)
    assert (answer.method, answer.trials) == ("simulation", 0)
    power = caught(lambda k: normal(answer.rows, 2, k), lambda x: x * [1.4, 1], 50, replicates=199)
    assert power == pytest.approx(0.6, abs=0.15)


def test_a_shift_off_the_steps_is_seen_at_once_and_a_whole_step_is_not(monkeypatch):
    monkeypatch.setattr(search, "_FITS", 1)
    sample, quick = shop(300), QUICK | {"replicates": 99}
    off = eotcore.rows_needed(sample, shift={"AGE": 0.1}, **quick)
    assert off.trials and "new_values" in [warning.code for warning in off.warnings]

    def older(rows):
        return rows.assign(age=rows.age + off.shift["age"])

    assert caught(lambda k: shop(2 * off.rows, k), older, 6, replicates=99) >= 0.8
    assert caught(lambda k: shop(off.rows // 2, k), older, 6, replicates=99) <= 0.4
    whole = eotcore.rows_needed(sample, shift={"age": 1 / sample.age.std(ddof=0)}, **quick)
    assert whole.shift == {"age": 1}
    assert whole.rows > 5 * off.rows


def test_taking_prices_off_their_cents_is_warned_of(monkeypatch):
    monkeypatch.setattr(search, "_FITS", 1)
    monkeypatch.setattr(search, "_MOST_TRIALS", 0)
    prices = (1000 + 100 * normal(300, 1)).round(2)
    answer = eotcore.rows_needed(prices, shift={0: 0.2}, **QUICK)
    assert [warning.code for warning in answer.warnings] == ["new_values"]


def test_a_steep_edge_is_followed_beyond_the_sample():
    rng = np.random.default_rng(0)
    sample = rng.lognormal(size=400)
    assert edges.has_edge(sample)
    assert not edges.has_edge(np.log(sample))
    spread = edges.spread_out(sample, np.tile(sample, 16), rng)
    assert len(np.unique(spread)) == len(spread)
    assert stats.spearmanr(spread[:400], sample).statistic > 0.999
    assert stats.kstest(spread, stats.lognorm(1).cdf).statistic < 0.06
    assert spread.min() < sample.min()


def test_a_pilots_own_noise_is_taken_out():
    first, second = normal(2000, 40), normal(2000, 40, 1)
    second[:, 0] += 0.25
    seen = np.sum((first.mean(axis=0) - second.mean(axis=0)) ** 2)
    answer = eotcore.rows_needed(first, second=second, **MEANS | {"reference_points": 4})
    assert chi2_power(answer.rows, np.sqrt(seen - 40 / 1000), 40) == pytest.approx(0.8, abs=0.07)
    assert chi2_power(answer.rows, np.sqrt(seen), 40) > 0.93


def test_a_pilot_without_a_difference_gives_no_number():
    answer = eotcore.rows_needed(normal(100, 2), second=normal(100, 2, 1), **QUICK)
    assert (answer.rows, answer.curve) == (None, [])
    assert "no more than chance" in str(answer)


def test_rows_of_one_user_count_as_one():
    users = np.repeat(np.arange(1000), 4)
    sample = pd.DataFrame({"user": users, "x": normal(1000, 1)[users, 0]}).sample(
        frac=1, random_state=0
    )
    answer = eotcore.rows_needed(sample, shift={"x": 0.1}, cluster_by="user", **MEANS)
    assert chi2_power(answer.rows / 4, 0.1, 1) == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({}, "no change to catch"),
        ({"shift": {"age": 0}, "scale": {"age": 1}}, "no change to catch"),
        ({"shift": {"height": 1}}, "'height', which is not among"),
        ({"shift": {"age": 1}, "ignore": ["age"]}, "'age', which is not among"),
        ({"shift": {"kind": 1}}, "'kind' is not tested as numbers"),
        ({"scale": {"tax": 2}}, "'tax' is constant"),
        ({"scale": {"age": 0}}, "above 0"),
        ({"shift": {"age": np.nan}}, "must be a number"),
        ({"shift": 0.2}, "maps columns to numbers"),
        ({"shift": {"age": 1}, "second": shop(50)}, "not both"),
        ({"second": shop(5)}, "too few rows"),
        ({"shift": {"age": 1}, "power": 1}, "power must be"),
        ({"shift": {"age": 1}, "power": 0.05}, "above alpha"),
        ({"shift": {"age": 1}, "replicates": 9}, "no p-value reaches"),
    ],
)
def test_a_question_without_an_answer_is_refused(asked, words):
    with pytest.raises(eotcore.InputError, match=words):
        eotcore.rows_needed(shop(50), **asked)


@pytest.mark.parametrize("scaling", ["standard", "rank"])
def test_no_change_states_the_shift_of_the_noncentral_law_in_own_units(scaling):
    first, second = normal(2400, 3) * [1, 10, 100], normal(1200, 3, 2) * [1, 10, 100]
    least = eotcore.compare(first, second, **MEANS | {"scaling": scaling}).detectable
    assert chi2_power(1600, least.shift, 3) == pytest.approx(least.power, abs=0.04)
    assert list(least.columns.values()) == pytest.approx(least.shift * np.array([1, 10, 100]), 0.08)


def test_the_adaptive_test_states_the_shift_that_needs_its_rows():
    first, second = normal(500, 2), normal(500, 2, 2)
    least = eotcore.compare(first, second, **QUICK).detectable
    answer = eotcore.rows_needed(first, shift={"x1": least.shift}, **QUICK)
    assert answer.power_at(500) == pytest.approx(least.power, abs=0.07)


def test_categories_alone_get_a_share_and_other_verdicts_nothing():
    least = eotcore.compare(shop(400), shop(400, 1), columns=["kind"], **QUICK).detectable
    two_proportions = (stats.norm.isf(0.025) + stats.norm.ppf(0.8)) * np.sqrt(0.25 / 200)
    assert two_proportions < least.share < 1.6 * two_proportions
    first, second = normal(60, 2), normal(60, 2, 1)
    assert eotcore.compare(first, second + 2, **QUICK).detectable is None
    assert eotcore.compare(first[:3], second[:3], **QUICK).detectable is None
    assert eotcore.compare(first, second, tolerance=0.5, **QUICK).detectable is None
