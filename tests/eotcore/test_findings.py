"""What a result says happened, in which rows, and to how many of them."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import eotcore
import faults
from eotcore import compare
from scenarios import law
from support.needs import public_data
from support.tables import orders

FIRST, CLEAN = orders(800, 0), orders(800, 1)


def normal(rows, width, seed=0):
    return np.random.default_rng([rows, width, seed]).normal(size=(rows, width))


def planted(column, fault):
    second = fault(CLEAN, column, np.random.default_rng(0))
    return second, compare(FIRST, second, seed=1, replicates=299)


@pytest.mark.parametrize(
    ("column", "fault", "kind", "words"),
    [
        ("total", faults.shuffled(0.1), "relation", "no longer follows"),
        ("region", faults.shuffled(0.1), "relation", "no longer follows"),
        ("total", faults.constant(99.5, 0.08), "value", "'total' is exactly 99.5 in"),
        ("weight", faults.clipped(7), "value", "up from 0%, and no longer goes higher"),
        ("weight", faults.multiplied(1000, 0.05), "extremes", " or more in "),
        ("weight", faults.constant(np.nan, 0.1), "missingness", "'weight' is missing in"),
        ("shop", faults.constant("outlet", 0.06), "levels", "'shop' is 'outlet' in"),
        ("weight", faults.multiplied(1.7, where="items >= 5", decimals=3), "segment", ">= 5, med"),
        ("", faults.repeated(0.04, one_row=True), "repeats", "one row occurs"),
    ],
)
def test_a_fault_in_some_rows_is_one_finding_and_those_rows_are_listed(column, fault, kind, words):
    second, result = planted(column, fault)
    (finding,) = result.findings
    assert finding.kind == kind and words in finding.text
    assert column in finding.columns if column else finding.columns == []
    assert result.p_value <= finding.p_value <= 0.05
    assert finding.text[1:] in result.summary
    changed = (second.fillna(-1) != CLEAN.fillna(-1)).any(axis=1).to_numpy()
    assert changed[np.array(result.rows[1].numbers[:20]) - 1].mean() >= 0.7
    assert result.changed_share <= changed.mean()


def test_the_figures_are_those_of_the_tables():
    second, result = planted("total", faults.constant(99.5, 0.08))
    shares = [(rows["total"] == 99.5).mean() for rows in (FIRST, second)]
    assert result.findings[0].figures == {"value": 99.5, "first": shares[0], "second": shares[1]}

    second, result = planted("weight", faults.multiplied(1.5, where="shop == 'web'", decimals=3))
    medians = [rows.query("shop == 'web'")["weight"].median() for rows in (FIRST, second)]
    assert result.findings[0].where == "shop = 'web'"
    figures = result.findings[0].figures
    assert [figures["first"], figures["second"]] == pytest.approx(medians)

    finding = planted("weight", faults.in_steps(0.05))[1].findings[0]
    assert finding.text.startswith("'weight' now comes in steps of 0.05")
    assert (finding.kind, finding.figures["step"]) == ("precision", 0.05)

    finding = planted("total", faults.multiplied(1.04, decimals=2))[1].findings[0]
    assert finding.kind == "relation" and "total" in finding.columns
    assert abs(finding.figures["relative_difference"]) == pytest.approx(0.04, abs=0.005)


def test_two_causes_are_two_findings():
    second = faults.shuffled(0.15)(CLEAN, "total", np.random.default_rng(0))
    result = compare(FIRST, second.assign(weight=second["weight"].round(1)), seed=1)
    assert [finding.kind for finding in result.findings] == ["precision", "relation"]


def test_a_stations_name_and_id_are_one_finding():
    trips = pd.read_csv(public_data("JC-202103-citibike-tripdata.csv"))
    findings = compare(trips, group_by="member_casual", seed=1, replicates=199).findings
    finding = findings[0]
    assert finding.columns[0] == "start_station_name" and "start_station_id" in finding.columns
    assert "repeats" not in [other.kind for other in findings]  # both kinds of rider repeat trips
    assert "'Liberty Light Rail' in 3.3% of rows, down from 11%" in finding.text
    assert finding.samples == ["casual", "member"]


def test_row_numbers_are_the_callers_despite_groups_and_dropped_rows():
    table = pd.concat([FIRST.assign(day="a"), CLEAN.assign(day="b")]).sample(frac=1, random_state=0)
    table = table.reset_index(drop=True)
    table.loc[(table["day"] == "b") & (table.index % 12 == 0), "price"] = 1.0
    result = compare(table, group_by="day", missing="drop", seed=1, replicates=199)
    listed = table.iloc[np.array(result.rows[1].numbers[:30]) - 1]
    assert result.rows[1].sample == "b"
    assert (listed["price"] == 1).all() and (listed["day"] == "b").all()
    assert result.rows[1].scores == sorted(result.rows[1].scores, reverse=True)


def test_no_change_has_no_findings_rows_or_share():
    result = compare(FIRST, CLEAN, seed=1, replicates=199)
    assert (result.verdict, result.findings, result.changed_share) == ("no_change", [], 0)
    assert [rows.numbers for rows in result.rows] == [[], []]


@pytest.mark.parametrize(
    ("first", "second", "options", "kind"),
    [
        ("far blobs 0", "far blobs 0.8", {}, "local"),
        ("Gaussian", "correlation 0.5", {"preset": "paper"}, "relation"),
        ("Gaussian", "scale 1.4", {"test": "l2"}, "spread"),
    ],
)
def test_a_change_in_no_single_column_is_told_too(first, second, options, kind):
    rng = np.random.default_rng(1)
    result = compare(law(first)(rng, 300, 2), law(second)(rng, 300, 2), seed=1, **options)
    assert result.findings[0].kind == kind
    assert len(result.figures.proofs) == len(result.findings)


def test_changed_share_is_close_below_the_total_variation():
    shifted = normal(1000, 3, 1) + np.array([1, 0, 0])
    assert (
        0.28 < compare(normal(1000, 3), shifted, seed=1).changed_share < 2 * stats.norm.cdf(0.5) - 1
    )
    rng = np.random.default_rng(0)
    levels = [np.char.add(letter, rng.integers(150, size=600).astype(str)) for letter in "ab"]
    assert 0.9 < compare(*levels, seed=1).changed_share < 1
    defaulted = np.where(np.arange(5000)[:, None] % 25 < 2, 0.2, normal(5000, 1, 1))
    assert 0.05 < compare(normal(5000, 1), defaulted, seed=1).changed_share < 0.08


@pytest.mark.parametrize(
    ("limit", "named"), [({"min_share": 0.3}, "min_share"), ({"tolerance": 0.6}, "tolerance")]
)
def test_a_limit_that_hides_a_change_says_so(limit, named):
    x, y = normal(1000, 2), normal(1000, 2, 1)
    hidden = compare(x, y + np.array([0.3, 0]), seed=1, **limit)
    assert (hidden.verdict, hidden.reject, hidden.p_value > 0.05) == ("no_change", False, True)
    assert [warning.code for warning in hidden.warnings] == ["change_tolerated"]
    assert hidden.summary.startswith(
        f"A change was detected, but it is not shown to exceed the {named}"
    )
    assert hidden.findings[0].columns == ["x1"]
    assert compare(x, y + np.array([1.5, 0]), seed=1, **limit).verdict == "changed"


def test_a_tiny_tolerance_is_as_none():
    x, y = normal(200, 5), 1.2 * normal(200, 5, 1)
    assert compare(x, y, seed=1, tolerance=1e-9).p_value == compare(x, y, seed=1).p_value < 0.05


def test_the_worst_pair_is_judged_and_named():
    eight = [normal(500, 1, k) + (k == 3) for k in range(8)]
    assert compare(*eight, seed=1, tolerance=0.6, replicates=199).verdict == "changed"
    # Only the largest sample is paired with the others here, and it is not one of the two.
    many = [normal(200 if k == 0 else 100, 1, k) + 0.6 * ((k == 3) - (k == 7)) for k in range(10)]
    result = compare(*many, seed=1, tolerance=0.7, replicates=199)
    assert "most of all between 'sample 4' and 'sample 8'" in result.summary
    assert result.reject and result.findings[0].samples == ["sample 4", "sample 8"]


def test_a_small_sample_without_the_rare_value_is_not_sure_of_its_share():
    common, rare = 1.0 * (np.arange(500) < 100), np.zeros(30)
    truth = compare(np.tile(common, 40), 1.0 * (np.arange(1200) < 60), seed=1).effect_size.estimate
    assert compare(common, rare, seed=1).effect_size.low < truth
    assert not compare(common, rare, seed=1, tolerance=truth).reject


def test_too_few_blocks_are_inconclusive():
    result = compare(normal(199, 1), normal(199, 1, 1) + 0.5, block_length=50, seed=2)
    assert result.verdict == "inconclusive" and result.summary.startswith("Inconclusive")


def test_a_tiny_alpha_still_flags_the_column():
    result = compare(
        normal(4000, 3), normal(4000, 3, 1) + np.array([0, 0.3, 0]), alpha=1e-6, seed=1
    )
    assert [column.name for column in result.columns if column.change] == ["x2"]
    assert [finding.columns for finding in result.findings] == [["x2"]]


def test_a_fault_that_leaves_the_maps_alone_claims_no_effect_size():
    assert "The effect size is at most" in planted("weight", faults.in_steps(0.05))[1].summary


def test_a_result_prints_and_shows_as_a_table_of_text():
    name = "<b>$x$</b>"
    result = compare({name: normal(200, 1)[:, 0]}, {name: normal(200, 1, 1)[:, 0] + 1}, seed=1)
    assert str(result) == f"[changed] {result.summary}"
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;" in result._repr_html_()
    assert eotcore.Result.model_validate_json(result.model_dump_json()) == result


CELLS = st.sampled_from([0.0, 1.0, 1e-300, 1e300, -1e300, np.nan])


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.integers(2, 120), min_size=2, max_size=3),
    st.lists(st.tuples(CELLS, st.floats(0, 1)), min_size=1, max_size=3),
    st.sampled_from([{}, {"test": "l2"}, {"preset": "paper", "scaling": "rank"}]),
)
def test_every_rejection_has_a_finding_with_finite_figures(sizes, columns, options):
    rng, samples = np.random.default_rng(sizes), []
    for k, rows in enumerate(sizes):
        base = rng.lognormal(size=rows).round(1)
        table = pd.DataFrame({"kind": rng.choice(["a", "b", "c", None][k:], rows), "base": base})
        for j, (cell, share) in enumerate(columns):
            table[f"c{j}"] = np.where(rng.random(rows) < k * share, cell, base * (j + 2))
        samples.append(table)
    result = compare(*samples, seed=1, replicates=19, alpha=0.9, **options)
    assert bool(result.findings) == result.reject
    assert 0 <= result.changed_share < 1
    for finding in result.findings:
        assert np.isfinite(list(finding.figures.values())).all()
        assert not re.search(r"\b(nan|inf)\b", finding.text)


def test_a_small_windows_pile_up_is_named_beside_a_huge_reference():
    reference, window = (normal(rows, 1).round(2) for rows in (60_000, 400))
    window[:24] = 0.37
    finding = compare(reference, window, seed=1, replicates=99).findings[0]
    assert (finding.kind, finding.figures["value"]) == ("value", 0.37)


def test_a_column_that_went_empty_has_no_other_story():
    x, y = np.random.default_rng(0).normal(size=(2, 300, 2))
    y[:, 0] = np.nan
    assert [finding.kind for finding in compare(x, y, seed=1).findings] == ["missingness"]
