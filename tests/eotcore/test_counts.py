"""Counts over every row of a chunked fit. The limits are lowered, so that thousands are many."""

import numpy as np
import pandas as pd
import pytest

import eotcore
from eotcore.arrays import tally
from eotcore.planning import limits, preparing
from eotcore.pooled.counting import ids
from eotcore.pooled.counting.frequencies import END_VALUES, Frequencies
from eotcore.tables import LongTable
from eotcore.tables.sources import long
from support.checker.compare import problem

ROWS = 12_000


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    monkeypatch.setattr(limits, "_MOST_ROWS", 1024)
    monkeypatch.setattr(long, "_MOST_ROWS", 4096)
    monkeypatch.setattr(preparing, "LOADED_CELLS", 1000)


def orders(seed, rows=ROWS):
    rng = np.random.default_rng(seed)
    shop = rng.integers(12, size=rows)
    price = rng.lognormal(3, 1.5, rows).round(2) + 0.5
    quantity = 1.0 + rng.poisson(2, rows)
    return pd.DataFrame(
        {
            "order_id": seed * rows + np.arange(rows),
            "change": rng.standard_cauchy(rows),
            "price": price,
            "quantity": quantity,
            "total": (price * quantity).round(2),
            "shop": [f"shop {k}" for k in shop],
            "region": np.array(["north", "south", "east"], object)[shop % 3],
        }
    )


def planted(frame, column, fault):
    rows = np.sort(1 + 2 * np.random.default_rng(0).choice(len(frame) // 2, 30, replace=False))
    values = pd.Series(fault(frame[column][rows]), index=rows)
    return frame.assign(**{column: frame[column].mask(frame.index.isin(rows), values)}), rows


@pytest.mark.parametrize(
    ("columns", "fault", "kind", "words"),
    [
        ("change", lambda old: 0.0137251, "value", "is exactly 0.0137251 in"),
        ("quantity", lambda old: 2.5, "value", "is exactly 2.5 in"),
        ("price", lambda old: 1e6 * old, "extremes", "or more in"),
        ("price", lambda old: -old, "extremes", "or less in"),
        ("price", lambda old: np.nan, "missingness", "is missing in"),
        ("price", lambda old: "error", "unreadable", "is not a number, like 'error', in"),
        ("shop", lambda old: "depot", "levels", "is 'depot' in"),
        ("shop", lambda old: [f"shop {k}" for k in range(20, 50)], "levels", "very rare level"),
        ("shop", lambda old: old + " ", "format", "is padded with space"),
        ("total price quantity", lambda old: 1.3 * old, "relation", "no longer follows"),
        ("region shop", lambda old: np.where(old == "east", "north", "east"), "relation", "'shop'"),
        ("order_id change", lambda old: old - 1, "repeats", "repeats in"),
    ],
)
def test_thirty_rows_are_counted_and_listed(columns, fault, kind, words):
    names = columns.split()
    first = orders(1)[names]
    second, rows = planted(orders(2)[names], names[0], fault)
    result = eotcore.compare(first, second, seed=1)
    finding = result.findings[0]
    assert result.reject and (finding.kind, finding.columns[0]) == (kind, names[0])
    assert words in finding.text and "subsample" not in finding.text
    assert (finding.figures["first"], finding.figures["second"]) == (0, 30 / ROWS)
    assert sorted(result.rows[1].numbers[:30]) == (rows + 1).tolist()
    if kind in ("value", "extremes", "missingness", "levels"):
        assert problem(finding, first, second) is None


def test_a_common_fault_has_the_figures_of_all_rows():
    first, second = orders(1)[["price"]], orders(2)[["price"]]
    second.loc[::11, "price"] = 19.99
    second.loc[5::7, "price"] = np.nan
    findings = eotcore.compare(first, second, seed=1).findings
    assert {finding.kind for finding in findings} == {"value", "missingness"}
    assert [problem(finding, first, second) for finding in findings] == [None, None]


def test_pieces_give_the_counts_of_tables_in_memory():
    first = orders(1)
    second, _ = planted(orders(2), "order_id", lambda old: old - 1)
    second, rows = planted(second, "total", lambda old: 1.3 * old)
    held = eotcore.compare(first, second, seed=1)
    pieces = (LongTable.of(eotcore.to_table(frame)) for frame in (first, second))
    streamed = eotcore.compare(*pieces, seed=1)
    assert {finding.kind for finding in held.findings} == {"repeats", "relation"}
    assert streamed.model_dump() == held.model_dump()
    assert streamed.rows[1].numbers == held.rows[1].numbers == (rows + 1).tolist()


def test_of_very_many_ids_a_share_is_followed(monkeypatch):
    monkeypatch.setattr(ids, "_MOST_IDS", ROWS // 2)
    first, second = (orders(k)[["order_id", "change"]] for k in (1, 2))
    second.loc[1::10, "order_id"] -= 1
    finding = eotcore.compare(first, second, seed=1).findings[0]
    assert "'order_id' repeats in about" in finding.text
    assert problem(finding, first, second) is None


@pytest.mark.parametrize("decimals", [1, 3, 9])
def test_frequencies_add_up_to_exact_counts_at_both_ends(decimals):
    values = np.random.default_rng(decimals).standard_t(2, 30_000).round(decimals)
    values[::50] = np.nan
    table = Frequencies.of(*tally(values[:9])) + Frequencies.of(*tally(values[9:8000]))
    table += Frequencies.of(*tally(values[8000:]))
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    assert table.rows == counts.sum() and table.is_complete == (decimals == 1)
    for end in (slice(END_VALUES), slice(-END_VALUES, None)):
        assert np.array_equal(table.values[end], distinct[end])
        assert np.array_equal(table.counts[end], counts[end])


@pytest.mark.parametrize("draw", ["normal", "poisson"])
def test_a_long_band_is_counted_without_sorting_it(draw):
    rng = np.random.default_rng(3)
    values = getattr(rng, draw)(50.0, size=40_000) + 0.0
    values[[5, 600, 7000, 39_999]] = values[5]
    values[100] = np.nan
    table = Frequencies.of(*tally(values))
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    assert values[5] in table.values and table.rows == 39_999
    assert np.array_equal(table.counts, counts[distinct.searchsorted(table.values)])
    assert np.array_equal(table.values[:END_VALUES], distinct[:END_VALUES])
    assert np.array_equal(table.values[-END_VALUES:], distinct[-END_VALUES:])


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: {"a": ["same"] * 3000},
        lambda rng: {"a": rng.normal(size=3000) * 3e307, "b": rng.integers(3, size=3000) * 1e300},
        lambda rng: {
            "a": np.where(rng.random(3000) < 0.002, 1.5, np.nan),
            "b": [True, False] * 1500,
        },
        lambda rng: {"a": rng.lognormal(0, 90, 3000), "b": np.zeros(3000), "c": [None] * 3000},
    ],
)
def test_awkward_columns_raise_no_alarm(draw):
    rng = np.random.default_rng(4)
    assert eotcore.compare(draw(rng), draw(rng), replicates=99, seed=1).p_value > 0.01


def test_a_few_rows_are_counted_against_a_model():
    values = np.random.default_rng(5).normal(size=(ROWS, 1))
    values[::400] = 40.0
    model = {"family": "gaussian", "mean": [0.0]}
    result = eotcore.compare(values, null_model=model, seed=1)
    assert result.findings[0].figures == {"first": 0, "second": 30 / ROWS, "value": 40}
    assert result.rows[0].numbers[:30] == list(range(1, ROWS, 400))
