"""Each quick way of computing something gives what the plain way gives."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import eotcore
from eotcore import arrays, threads
from eotcore.parts.precision import common_step, near_a_multiple, on_step
from eotcore.pooled import lookup, regression
from eotcore.pooled.variable import Variable
from eotcore.profiles import learning, scoring
from eotcore.tables.table import Cells
from eotcore.tables.text import as_levels, factorise


def numbers(seed):
    """Whole or fractional numbers, with ties and gaps or without."""
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=500) * 10.0 ** rng.integers(-3, 6)).round(rng.integers(-1, 9))
    return np.where(rng.random(500) < 0.1 * (seed % 2), np.nan, values)


def orders(seed, rows=600):
    rng = np.random.default_rng(seed)
    columns = {
        "day": np.arange(rows) % 30,
        "order_id": [f"ORD-{seed}{k:05}" for k in range(rows)],
        "price": [f"{price:.2f} €" for price in rng.lognormal(3, 1, rows)],
        "region": rng.choice(["EU", "US", "NA"], rows),
        "wait": [f"{minutes} min" for minutes in rng.poisson(9, rows)],
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("seed", range(12))
def test_distinct_values_are_those_of_numpy(seed):
    values = numbers(seed)
    present = ~np.isnan(values)
    expected, codes, counts = np.unique(values[present], return_inverse=True, return_counts=True)
    assert np.array_equal(arrays.unique(values[present]), expected)
    assert np.array_equal(arrays.tally(values), (expected, counts))
    *tally, found = arrays.distinct(values)
    assert np.array_equal(tally, (expected, counts))
    assert np.array_equal(found[present], codes) and (found[~present] == -1).all()


def test_infinities_are_levels_like_any_other():
    cells = as_levels(Cells("x", "numeric", np.array([np.inf, 2, np.nan, -np.inf, 2, np.inf])))
    assert cells.levels == ("-inf", "2", "inf")
    assert cells.values.tolist() == [2, 1, -1, 0, 1, 2]


@pytest.mark.parametrize("texts", [[], ["b", "a"], ["b", None], ["b", None, "a", "b"]])
def test_texts_follow_from_their_codes(texts):
    codes, levels = factorise(texts)
    assert [(*levels, None)[code] for code in codes] == texts
    assert len(set(levels)) == len(levels) and None not in levels


@pytest.mark.parametrize("seed", range(12))
def test_the_screen_of_steps_keeps_every_value_on_one(seed):
    steps = (0.0002, 0.00025, 0.005, 0.1, 7.0, 12.0, 3600.0)
    rng = np.random.default_rng(seed)
    multiples = rng.integers(-(10**seed), 10**seed, 500) + rng.normal(0, 1e-9, 500)
    values = np.append(numbers(seed), multiples * rng.choice(steps, 500))
    assert common_step(steps) == 0.00005
    on_any = on_step(values, np.array(steps)[:, None]).any(axis=0)
    assert on_any.sum() > 100
    assert near_a_multiple(values, 0.00005, 3600.0)[on_any].all()
    assert near_a_multiple(rng.normal(size=500), 0.00005, 0.1).mean() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_medians_by_group_are_those_of_pandas(seed):
    values = numbers(seed)
    groups = np.where(np.isnan(values), 0, np.random.default_rng(seed).integers(1, 300, 500))
    grouped = pd.Series(values).groupby(groups)
    expected = grouped.transform("quantile", 0.5, "higher").where(grouped.transform("count") >= 3)
    assert np.array_equal(lookup.medians(values, groups), expected, equal_nan=True)


def test_a_formula_that_was_fitted_to_some_rows_holds_in_all():
    rng = np.random.default_rng(0)
    net, tax = rng.lognormal(3, 1, (2, 20_000))
    tax[::9] = np.nan
    columns = {"net": net, "tax": tax, "gross": net + tax}
    variables = [Variable.numeric(k, *column) for k, column in enumerate(columns.items())]
    guesses = list(regression.regress(variables, np.arange(1000), regression.as_values))
    formulas = [guess.formula for guess in guesses]
    predictions = regression.predict(formulas, variables, regression.as_values)
    assert len(predictions) == 3
    for actual, expected in predictions:
        assert np.isnan(expected[::9]).all()
        assert np.nanmax(np.abs(actual - expected)) < 1e-5


def test_columns_that_are_read_on_threads_give_the_same_problem(monkeypatch):
    def prepared():
        tables = [eotcore.to_table(orders(seed)) for seed in (1, 2)]
        return eotcore.prepare(tables, eotcore.Options(seed=1))

    alone = prepared()
    assert len(alone.data.warnings) > 3
    monkeypatch.setattr(threads, "_LONG_ROWS", 1)
    with threadpool_limits(2):
        assert eotcore.pack(prepared()) == eotcore.pack(alone)


def test_windows_that_are_measured_on_threads_give_the_same_profile(monkeypatch):
    alone = eotcore.learn(orders(1, 3000), window_by="day")
    monkeypatch.setattr(learning, "_SHARED_ROWS", 1)
    shares = []
    with threadpool_limits(2):
        shared = eotcore.learn(orders(1, 3000), window_by="day", progress=shares.append)
    assert eotcore.pack(shared) == eotcore.pack(alone)
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize("windows", [5, 8, 14, 15, 200])
def test_the_recent_level_is_a_running_median(windows):
    offsets = np.random.default_rng(windows).normal(size=(windows, 40)).round(1)
    span = min(7, windows // 2)
    for k, level in enumerate(scoring._recent(offsets)):
        others = offsets[k - span : k] if k >= span else offsets[k + 1 : k + 1 + span]
        assert np.array_equal(level, np.quantile(others, 0.5, axis=0, method="higher"))
