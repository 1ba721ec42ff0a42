"""Each part sees its kind of fault, is blind to labels, and has tails that hold."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import eotcore
import faults
from eotcore import compare
from eotcore.calibration.scans import Scan
from eotcore.calibration.similarity import SimilarityScan
from eotcore.calibration.units import Units, group
from eotcore.parts import build_parts
from eotcore.pooled.rows import Rows
from eotcore.steps import fitting
from scenarios import law
from support.tables import orders

FAULTS = {
    "relations": ("total", faults.shuffled(0.1)),
    "segments": ("weight", faults.multiplied(2, where="shop == 'north'", decimals=3)),
    "values": ("weight", faults.constant(1.234, 0.05)),
    "extremes": ("weight", faults.multiplied(1000, 0.04)),
    "precision": ("weight", faults.in_steps(0.05, 0.2)),
    "ties": ("weight", faults.stale(0.15)),
    "repeats": ("", faults.repeated(0.05, one_row=False)),
}


def faulty(part, rows=500, seed=0):
    column, fault = FAULTS[part]
    return fault(orders(rows, seed + 1), column, np.random.default_rng(seed))


@pytest.mark.parametrize("part", FAULTS)
def test_each_part_sees_its_fault(part):
    result = compare(orders(500, 0), faulty(part), seed=1)
    assert result.reject
    assert result.parts[part] <= 0.002


@pytest.mark.parametrize("column", ["city", "region", "latitude"])
def test_categories_take_part_in_relations(column):
    second = faults.shuffled(0.06)(orders(500, 1), column, np.random.default_rng(0))
    assert compare(orders(500, 0), second, seed=1).parts["relations"] <= 0.002


@pytest.mark.parametrize(
    ("first", "second", "shape", "part"),
    [
        ("Zipf 300", "Zipf 30", (1000, 1), "ties"),
        ("far blobs 0", "far blobs 0.8", (300, 2), "local"),
    ],
)
def test_rare_levels_and_small_clusters(first, second, shape, part):
    rng = np.random.default_rng(0)
    result = compare(law(first)(rng, *shape), law(second)(rng, *shape), seed=1)
    assert result.reject
    assert (
        result.parts[part]
        == min(p for name, p in result.parts.items() if name != "traits")
        <= 0.001
    )


@pytest.mark.parametrize(
    ("others", "options"), [((300, 200), {}), ((500,), {"block_length": 5}), ((6000,), {})]
)
def test_a_fault_is_seen_among_more_samples_in_blocks_and_beside_a_large_one(others, options):
    clean = [orders(rows, 10 + k) for k, rows in enumerate(others)]
    result = compare(*clean, faulty("relations"), seed=1, **options)
    assert result.reject and result.parts["relations"] <= 0.002
    assert [pair.reject for pair in result.pairs] == [False, True, True][: len(result.pairs)]


@pytest.mark.parametrize(
    ("written", "fits"),
    [
        (lambda rows: rows.round(2), True),
        (lambda rows: rows.astype(np.float32), True),
        (np.vectorize(lambda value: float(f"{value:.3g}")), True),
        (lambda rows: (2 * rows).round() / 2, False),
        (lambda rows: np.where(np.arange(len(rows))[:, None] % 25, rows, 0.3), False),
    ],
)
def test_a_model_allows_for_digits_but_not_for_a_grid_or_a_default(written, fits):
    rows = written(np.random.default_rng(3).normal(size=(600, 1)))
    assert compare(rows, null_model={"family": "gaussian", "mean": [0]}, seed=1).reject != fits


def test_a_sample_of_a_table_is_no_change_though_its_rows_repeat_the_tables():
    table = orders(900, 0)
    assert compare(table, table.sample(300, random_state=0), seed=1).p_value > 0.5


def test_digits_that_a_file_drops_are_no_change_of_precision():
    x, y = np.random.default_rng(0).normal(size=(2, 2000, 2))
    assert "precision" not in compare(x, y.round(6), seed=1).parts


def test_thinned_rows_still_give_a_very_small_p_value():
    x, y = np.random.default_rng(0).normal(size=(2, 150_000, 1))
    y[::400] = 0.1
    result = compare(x, y, seed=1)
    assert result.p_value < 1e-12
    assert min(result.parts, key=result.parts.get) in ("values", "precision")


def test_normal_rows_spend_nothing_on_parts_that_do_not_apply():
    x, y = np.random.default_rng(0).normal(size=(2, 300, 3))
    assert not compare(x, y, seed=1).parts.keys() & {"relations", "values", "ties", "repeats"}
    assert compare(x, y, seed=1, test="l2").parts == {}


def test_no_part_depends_on_the_labels(monkeypatch):
    pools = []
    monkeypatch.setattr(
        fitting, "build_parts", lambda *given: pools.append(given[0]) or build_parts(*given)
    )
    tables = [eotcore.to_table(rows) for rows in (faulty("repeats", 200), faulty("extremes", 300))]
    own = eotcore.fit(eotcore.prepare(tables, eotcore.Options(seed=1))).analysis
    labels = own.units.permutations(1, np.random.default_rng(0))[0]
    other = build_parts(
        replace(pools[0], units=replace(own.units, labels=labels)), eotcore.parts.PARTS
    )
    assert own.parts.keys() == other.keys() == eotcore.parts.PARTS.keys() - {"topics", "groups"}
    for name, part in own.parts.items():
        assert eotcore.pack(part.probes) == eotcore.pack(other[name].part.probes), name
        assert part.weight == other[name].part.weight


def test_similarity_sums_to_pearsons_chi_square():
    rng = np.random.default_rng(0)
    units, _ = group((300, 200), None, rng)
    rows = Rows([], units, units.sizes, np.arange(500), np.arange(500), [], [])
    codes, weights = rng.integers(12, size=500), units.observed()[0, 0]
    expected = stats.chi2_contingency(pd.crosstab(codes, units.labels[rows.owners])).statistic
    assert 500 * weights @ rows.similarity(codes) @ weights == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("second", [128, 28])
@pytest.mark.parametrize("kind", ["means", "codes"])
def test_tails_bound_the_permutation_law_of_sparse_probes(kind, second):
    rng = np.random.default_rng(0)
    units = Units(np.ones(256, int), np.repeat([0, 1], [256 - second, second]))
    marks = units.centre((rng.random((256, 60)) < 0.025).astype(np.float32))
    if kind == "means":
        probes = Scan.of(
            marks / marks.std(axis=0).clip(0.01), np.zeros(60), units
        ).allowing_for_skew(units)
    else:
        probes = SimilarityScan.of([marks @ marks.T], np.zeros(1), units)
    draws = probes(units.weigh(units.permutations(30_000, rng))).max(axis=1)
    assert 0.0007 < probes.tail(np.quantile(draws, 0.999), units) < 0.3


CELLS = st.sampled_from([0.0, 1.0, -2.5, 1e-300, 1e300, -1e300, np.nan])


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(2, 90), st.lists(st.tuples(CELLS, st.floats(0, 1)), min_size=2, max_size=4))
def test_odd_columns_give_p_values(rows, columns):
    rng = np.random.default_rng(rows)
    base = rng.lognormal(size=2 * rows).round(1)
    table = pd.DataFrame({"kind": rng.choice(["a", "b", None], 2 * rows)})
    for k, (cell, share) in enumerate(columns):
        table[f"c{k}"] = np.where(rng.random(2 * rows) < share, cell, base * (k + 1))
    result = compare(table[:rows], table[rows:], seed=1, replicates=19)
    assert all(0 < p_value <= 1 for p_value in [result.p_value, *result.parts.values()])


@pytest.mark.parametrize("bootstrap", [False, True])
def test_a_similarity_scans_shortcut_gives_its_sums(bootstrap):
    samples = [np.random.default_rng(rows).random((rows, 3)) for rows in (701, 90, 250)]
    tables = list(map(eotcore.to_table, samples))
    analysis = eotcore.fit(eotcore.prepare(tables, eotcore.Options(seed=1))).analysis
    scan = analysis.parts["local"].probes
    weights = analysis.draw(50, bootstrap, np.random.default_rng(0))
    assert scan.shortcut
    assert scan(weights) == pytest.approx(replace(scan, shortcut=None)(weights), abs=1e-3)
