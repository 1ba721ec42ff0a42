"""Rows of one user: the warning, and tests that keep them together."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eotcore
from eotcore import compare
from eotcore.calibration.clusters import bundle
from scenarios import users
from simulation import Cell, rate, simulate


def codes(result):
    return [warning.code for warning in result.warnings]


def test_alike_rows_of_a_dropped_id_get_a_warning_and_others_do_not():
    rng = np.random.default_rng(0)
    samples = users(rng, (50, 50), 0, 0)
    warning = {w.code: w.message for w in compare(*samples, seed=1).warnings}["clustered_rows"]
    assert "Set `cluster_by` to 'user_id'" in warning
    unrelated = [{**sample, "user_id": rng.permutation(sample["user_id"])} for sample in samples]
    assert "clustered_rows" not in codes(compare(*unrelated, seed=1))
    kept = compare(*samples, seed=1, cluster_by="user_id")
    assert codes(kept) == [] and [column.name for column in kept.columns] == ["a", "b"]


@pytest.mark.parametrize(
    ("law", "counts"), [("users 1.5 0", (30, 12)), ("users 1.5 0.6", (25, 25))]
)
def test_false_alarms_and_coverage(law, counts):
    found = simulate(Cell((law,), counts, 0, {"cluster_by": "user_id", "replicates": 39}, 50))
    assert rate(found["p"]) <= 0.12
    assert 0.3 < rate(found["p"], 0.5) < 0.7
    assert np.mean(found["low"] == 0) >= 0.9


@pytest.mark.parametrize("test", ["adaptive", "l2"])
def test_users_in_both_samples_are_their_own_controls(test):
    samples = users(np.random.default_rng(0), (60, 60), 0, 1, 0.3)
    result = compare(*samples, cluster_by="user_id", test=test, seed=1)
    assert result.reject and result.findings[0].columns == ["a"]
    assert result.effect_size.low < 0.3 / 2**0.5 < result.effect_size.high
    strangers = {**samples[1], "user_id": samples[1]["user_id"] + 1000}
    assert not compare(samples[0], strangers, cluster_by="user_id", test=test, seed=1).reject


def test_stored_steps_groups_dropped_rows_and_rows_without_an_id():
    samples = users(np.random.default_rng(0), (30, 30, 30), 1, 0.5, 1.5)
    table = pd.concat([pd.DataFrame(rows).assign(day=k) for k, rows in enumerate(samples)])
    table = table.reset_index(drop=True).astype(float)
    table.loc[::17, "b"] = table.loc[::23, "user_id"] = np.nan
    options = {"cluster_by": "user_id", "missing": "drop", "seed": 1, "replicates": 199}
    problem = eotcore.prepare([eotcore.to_table(table)], eotcore.Options(**options), group_by="day")
    fitted = eotcore.unpack(eotcore.pack(eotcore.fit(problem)), eotcore.Fit)
    result = eotcore.summarise(fitted, [eotcore.replicate_block(fitted, 0)])
    assert result == compare(table, group_by="day", **options)
    assert [pair.reject for pair in result.pairs] == [False, True, True]


def test_a_few_clusters_are_inconclusive():
    samples = users(np.random.default_rng(0), (3, 3), 0, 0, 5)
    assert compare(*samples, cluster_by="user_id", seed=1).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster_by": "user"}, "no such column"),
        ({"cluster_by": "user_id", "block_length": 5}, "which block_length cannot"),
        ({"cluster_by": "user_id", "preset": "paper"}, 'calibration "bootstrap"'),
    ],
)
def test_what_cannot_work_is_named(options, message):
    with pytest.raises(eotcore.InputError, match=message):
        compare(*users(np.random.default_rng(0), (9, 9), 0, 0), **options)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(1, 3000), min_size=2, max_size=4), st.sampled_from([0, 0.3]))
def test_no_cluster_is_ever_parted(counts, shared):
    rng = np.random.default_rng(0)
    clusters = [sample["user_id"] for sample in users(rng, counts, 1, shared)]
    units, order = bundle(clusters, rng)
    pooled, labels = (
        np.concatenate(clusters),
        np.repeat(range(len(counts)), list(map(len, clusters))),
    )
    assert np.array_equal(np.sort(order), np.arange(len(pooled)))
    assert np.array_equal(labels[order], np.repeat(units.labels, units.sizes))
    bundles = pd.Series(np.repeat(units.bundles, units.sizes))
    assert (bundles.groupby(pooled[order]).nunique() == 1).all()
    assert len(units.sizes) < 1200
