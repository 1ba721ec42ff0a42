"""Units, tails and corrections against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import eotcore
from eotcore.calibration import ranks
from eotcore.calibration.spectral import combined_tail, weighted_chi2_tail
from eotcore.calibration.stepdown import step_down_counts, step_down_p_values
from eotcore.calibration.units import contrasts, group

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
sample_sizes = st.lists(st.integers(2, 60) | st.integers(2, 30_000), min_size=2, max_size=5)


@quick
@given(sample_sizes, st.sampled_from([None, 1, 7]))
def test_units_hold_every_row_once_and_permutations_keep_sample_sizes(rows, run):
    rng = np.random.default_rng(0)
    units, order = group(rows, run, rng)
    assert np.array_equal(np.sort(order), np.arange(sum(rows)))
    owners = np.repeat(np.arange(len(rows)), rows)
    assert np.array_equal(owners[order], np.repeat(units.labels, units.sizes))
    assert len(units.sizes) < 2000
    for labels in units.permutations(3, rng):
        assert np.bincount(labels, units.sizes).tolist() == rows
    if run:
        assert all((np.diff(unit) == 1).all() for unit in np.split(order, np.cumsum(units.sizes)))


@quick
@given(sample_sizes)
def test_contrasts_give_the_weighted_spread(rows):
    means = np.random.default_rng(1).normal(size=len(rows))
    expected = np.dot(rows, (means - np.average(means, weights=rows)) ** 2)
    assert np.sum((contrasts(rows) @ means) ** 2) == pytest.approx(expected)


@pytest.mark.parametrize("degrees", [1, 2, 10, 300])
@pytest.mark.parametrize("tail", [0.9, 0.5, 0.05, 1e-3, 1e-9])
def test_equal_weights_give_the_chi_square_tail(degrees, tail):
    value = 3 * stats.chi2.isf(tail, degrees)
    assert weighted_chi2_tail(value, np.full(degrees, 3.0)) == pytest.approx(tail, rel=0.12)
    assert weighted_chi2_tail(value, np.array([3.0]), degrees) == pytest.approx(tail, rel=0.12)


@pytest.mark.parametrize("value", [1.0, 5.0, 5.001, 20.0, 80.0])
def test_unequal_weights_match_a_sum_of_exponentials(value):
    exact = (4 * np.exp(-value / 4) - np.exp(-value)) / 3  # means 4 and 1
    assert weighted_chi2_tail(value, np.array([2.0, 0.5]), 2) == pytest.approx(exact, rel=0.05)


def test_combined_tail_matches_simulated_independent_parts():
    weights = np.array([5.0, 1.0, 1.0, 0.5])
    scores = (weights / np.random.default_rng(2).random((2_000_000, 4))).sum(axis=1)
    expected = np.mean(scores >= weights.sum() / 0.005)
    assert combined_tail(np.full(4, 0.005), weights) == pytest.approx(expected, rel=0.04)


def test_the_combination_is_exact_whichever_draw_is_the_data():
    rng = np.random.default_rng(3)
    parts = {"a": rng.chisquare(1, 40), "b": rng.lognormal(size=40)}
    p_values = [
        ranks.combine(
            {k: v[i] for k, v in parts.items()},
            {k: np.delete(v, i) for k, v in parts.items()},
            {"a": 2.0, "b": 0.7},
        )
        for i in range(40)
    ]
    assert np.all(np.sort(p_values) >= np.arange(1, 41) / 40)
    assert min(p_values) == 1 / 40


def test_p_value_counts_rounded_ties_and_agrees_with_the_critical_value():
    assert ranks.p_value(1.0, np.array([1 - 1e-7, 0.5, 2.0])) == 3 / 4
    draws = np.arange(1.0, 100)
    bar = ranks.critical_value(draws, 0.05)
    assert ranks.p_value(bar + 0.5, draws) <= 0.05 < ranks.p_value(bar, draws)


def test_step_down_by_hand():
    observed, draws = np.array([5.0, 1.0]), np.array([[6.0, 0.0], [2.0, 0.0], [0.0, 2.0]])
    assert step_down_p_values(observed, step_down_counts(observed, draws), 3).tolist() == [0.5, 0.5]


def test_corrections():
    p_values = [0.01, 0.04, 0.03, 0.005, 0.8]
    assert eotcore.adjust(p_values, "holm") == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.8])
    assert eotcore.adjust(p_values, "bh") == pytest.approx(stats.false_discovery_control(p_values))
    assert eotcore.adjust([]) == []
