"""Numbers that differ only by storage tie, and no others."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eotcore
from eotcore.tables.precision.decimals import plainest
from support.tables import encoded

RNG = np.random.default_rng(0)
PRICES = RNG.choice([4.99, 9.99, 19.99], 1000)
VALUES = {
    "prices": PRICES,
    "constant": np.full(1000, 0.3),
    "thirds": RNG.choice([1 / 3, 2 / 3, 1 / 7], 1000),
    "latitudes": RNG.choice(RNG.normal(40.7, 0.02, 50).round(8), 1000),
    "cents": RNG.lognormal(3, 1, 1000).round(2),
    "normal": RNG.normal(size=1000),
    "tiny": RNG.lognormal(-20, 1, 1000),
    "large": RNG.lognormal(13, 0.3, 1000),
}
COPIES = {
    "float32": lambda v: v.astype(np.float32),
    "float32, widened": lambda v: v.astype(np.float32).astype(float),
    "float32, printed": lambda v: v.astype(np.float32).astype(str).astype(float),
    "float32, to 9 digits": lambda v: np.array([float(f"{x:.9g}") for x in v.astype(np.float32)]),
    "15 digits": lambda v: np.array([float(f"{x:.15g}") for x in v]),
    "two units up": lambda v: v + 2 * np.spacing(v),
    "arithmetic": lambda v: v * 0.1 * 3 / 0.3,
}


def columns(*samples, **how):
    return [sample[:, 0] for sample in encoded(*samples, **how).samples]


@pytest.mark.parametrize("copy", COPIES)
@pytest.mark.parametrize("kind", VALUES)
def test_a_copy_is_equal_on_every_path(kind, copy):
    x, y = VALUES[kind], COPIES[copy](VALUES[kind])
    first, second = columns(x, y)
    assert np.array_equal(first, second)
    assert np.allclose(first, x, rtol=2e-7, atol=0)
    if kind in ("prices", "constant", "cents"):
        assert np.array_equal(first, x)
    assert np.array_equal(*columns({"v": x, "c": ["u"] * 1000}, {"v": y, "c": ["u"] * 1000}))
    assert np.array_equal(*columns({"v": np.r_[x, y], "g": [0] * 1000 + [1] * 1000}, group_by="g"))


@pytest.mark.parametrize("kind", ["prices", "thirds", "cents", "normal"])
@pytest.mark.parametrize("dtype", [np.float16, float])
def test_a_float16_copy_is_equal(kind, dtype):
    assert np.array_equal(*columns(VALUES[kind], VALUES[kind].astype(np.float16).astype(dtype)))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, dict])
@pytest.mark.parametrize(("dtype", "values"), [("f2", [99.99, 129.95]), ("f4", [123456789, 5.0])])
def test_a_declared_type_counts_where_values_could_not_show_it(frame, dtype, values):
    x = np.array(values * 5)
    narrow = eotcore.to_table(frame({"v": x.astype(dtype)})).take(slice(None))
    stored = eotcore.unpack(eotcore.pack(narrow), eotcore.Table)
    assert np.array_equal(*columns({"v": x}, stored))
    assert not np.array_equal(*columns(x, x.astype(dtype).astype(float)))


@pytest.mark.parametrize("copy", ["float32", "float32, widened", "float32, printed"])
@pytest.mark.parametrize("rows", [100, 5000])
@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (100, 15), (40.7, 0.02)])
def test_fresh_float32_values_put_the_other_sample_on_their_grid(copy, rows, centre, spread):
    x, y = np.split(np.random.default_rng(1).normal(centre, spread, 5000 + rows), [5000])
    for values, found in zip((x, y), columns(x, COPIES[copy](y)), strict=True):
        assert np.array_equal(found, COPIES["float32, printed"](values))


def test_values_take_their_plain_form_without_a_twin():
    widened = COPIES["float32, widened"](PRICES)
    assert np.array_equal(columns(widened, widened)[0], PRICES)
    cents = RNG.choice(10**6, 200)
    assert np.array_equal(columns(cents[:100] / 100, cents[100:] * 0.01)[1], cents[100:] / 100)
    tenths = RNG.integers(100, size=200)
    assert np.array_equal(*columns(tenths / 10, tenths.astype(np.float32) * np.float32(0.1)))


def test_categories_groups_gaps_and_markers_tie_too():
    x, y = np.r_[PRICES, np.nan], np.r_[PRICES, -999.9].astype(np.float16)
    data = encoded(x, y, options={"categorical": ["x1"], "missing_values": [-999.9]})
    assert len(data.columns[0].levels) == 3
    assert np.array_equal(*data.codes)
    table = {"price": np.r_[PRICES, PRICES.astype(np.float32)], "v": np.arange(2000) % 7}
    assert encoded(table, group_by="price").names == ("4.99", "9.99", "19.99")


def test_a_few_rows_of_another_storage_among_many():
    many = np.resize(PRICES, 200_000)
    assert np.array_equal(columns(many, COPIES["float32, widened"](PRICES[:5]))[1], PRICES[:5])
    assert np.array_equal(columns(np.r_[many, 0.3], [0.1 + 0.2] * 5)[1], [0.3] * 5)


def test_the_verdict():
    assert eotcore.compare(PRICES, PRICES.astype(np.float32), seed=1).p_value > 0.9
    assert eotcore.compare([0.3] * 50, [0.1 + 0.2] * 50, seed=1).p_value == 1
    noise = VALUES["normal"]
    assert eotcore.compare(1e9 + noise[:200], 1e9 + 1 + noise[200:400], seed=1).reject


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([1e9], [1e9 + 1]),
        ([1e9], [1e9 + 0.001]),
        ([1e15], [1e15 + 1]),
        ([2**30], [2**30 - 1]),
        ([1.0], [1 + 1e-12]),
        ([1e-300], [2e-300]),
        ([100000.01], [100000.012]),
        ([5.000001], [5.000002]),
        ([17.125, 100.25], [17.13, 100.26]),
        (1e9 + PRICES, 1e9 + PRICES + 0.01),
        (1e9 + VALUES["normal"], np.full(1000, 1e9)),
        ((1e6 + VALUES["cents"]).round(2), (1e6 + VALUES["cents"] + 0.01).round(2)),
        (RNG.integers(1.7e9, 1.8e9, 5000), RNG.integers(1.7e9, 1.8e9, 5000)),
        (4096 * RNG.integers(10**6, size=5000), 4096 * RNG.integers(10**6, size=5000) + 1),
        (RNG.integers(1024, size=1000) / 1024, RNG.integers(1024, size=1000) / 1024),
        (RNG.integers(800, 2000, 1000) / 8, RNG.integers(10**4, 25_000, 1000) / 100),
        (RNG.normal(40.7, 0.02, 5000).round(6), RNG.normal(40.7, 0.02, 5000).round(8)),
        (VALUES["normal"], VALUES["normal"].round(4)),
        (RNG.normal(size=50_000), RNG.normal(size=50_000)),
    ],
)
def test_other_numbers_are_left_alone_and_uncopied(x, y):
    tables = [eotcore.to_table(np.tile(values, 2).astype(float)) for values in (x, y)]
    for table, sample in zip(tables, encoded(*tables).samples, strict=True):
        assert sample is table.numbers


def test_storage_that_is_too_coarse_for_the_values_is_said():
    x = 1e9 + VALUES["normal"]
    (warning,) = encoded({"t": x}, {"t": x.astype(np.float32)}).warnings
    assert (warning.code, "'t'" in warning.message) == ("coarse_storage", True)
    assert not encoded(PRICES, PRICES.astype(np.float32)).warnings


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(allow_infinity=False), min_size=2, max_size=20), st.randoms())
def test_ties_keep_the_order_and_ignore_which_sample_a_row_is_in(values, random):
    with np.errstate(all="ignore"):
        pooled = np.concatenate([COPIES[c](np.array(values)) for c in random.sample([*COPIES], 3)])
    pooled = np.r_[np.where(np.isinf(pooled), 0, pooled), 1]
    order = random.sample(range(len(pooled)), len(pooled))
    tied, shuffled = (np.concatenate(columns(*np.split(v, [3]))) for v in (pooled, pooled[order]))
    assert np.array_equal(tied[order], shuffled, equal_nan=True)
    ranked = tied[np.argsort(pooled)]
    assert not (ranked[1:] < ranked[:-1]).any()


def test_the_plain_form_is_what_numpy_prints():
    narrow = (RNG.normal(size=20_000) * 10.0 ** RNG.integers(-6, 7, 20_000)).astype(np.float32)
    printed = narrow.astype(str).astype(float)
    assert np.array_equal(plainest(narrow.astype(float), "float32"), printed)
