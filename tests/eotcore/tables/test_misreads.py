"""Columns that would give a wrong answer if taken at face value."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eotcore
from eotcore import InputError
from eotcore.tables.columns.duration import duration_seconds
from support.tables import encoded

N = 200
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=N)


def compare(*samples, **given):
    return eotcore.compare(*samples, seed=1, replicates=99, **given)


def warnings(result):
    return {warning.code: warning.message for warning in result.warnings}


def kinds(data):
    return {column.name: column.type for column in data.columns}


HOLDERS = {
    "ints": lambda codes: codes,
    "text": lambda codes: [code and str(code) for code in codes],
    "decimals": lambda codes: [code and Decimal(code) for code in codes],
    "masked": lambda codes: np.ma.masked_equal([code or 0 for code in codes], 0),
    "pandas": lambda codes: pd.Series(codes, dtype="Int64"),
    "category": lambda codes: pd.Series(codes, dtype="Int64").astype("category"),
    "polars": pl.Series,
    "polars decimal": lambda codes: pl.Series(codes, dtype=pl.Decimal(38, 0)),
    "arrow": pa.array,
}


@pytest.mark.parametrize("gap", [[], [None]])
@pytest.mark.parametrize("holder", HOLDERS)
def test_long_codes_stay_exact(holder, gap):
    codes = [120210000000000001 + k for k in range(4)]
    x, y = ({"ad": HOLDERS[holder](own * 5 + gap)} for own in (codes[:2], codes[2:]))
    labels = tuple(map(str, codes))
    assert encoded(x, y, options={"categorical": ["ad"]}).columns[0].levels == labels
    assert encoded(x, y).columns[0].levels == labels
    assert encoded(x | {"v": NOISE[: len(x["ad"])]}, group_by="ad").names == labels[:2]


@pytest.mark.parametrize("base", [-(2**53) - 9, 2**63, 10**40])
def test_codes_of_any_length_in_unnamed_rows(base):
    x, y = ([[base + k, 0.5] for k in own * 20] for own in ([1, 2], [3, 4]))
    assert compare(x, y, categorical=["x1"]).columns[0].new_levels["sample 2"] == sorted(
        [str(base + 3), str(base + 4)]
    )
    data = encoded(x, x, options={"missing_values": [str(abs(base + 1))]})
    assert data.columns[0].missing_rates[0] == (0.5 if base > 0 else 0)


def test_long_measurements_stay_numbers():
    wei = RNG.integers(10**18, size=(2, N, 1))
    assert np.array_equal(encoded(*wei).samples, wei.astype(float))
    x = {"v": NOISE, "ts": 1_700_000_000 * 10**9 + np.arange(N)}
    assert "'ts' (a timestamp)" in warnings(encoded(x, x))["columns_left_out"]


SPELLINGS = {
    "pandas": lambda s: str(pd.Timedelta(seconds=s)),
    "iso": lambda s: pd.Timedelta(seconds=s).isoformat(),
    "python": lambda s: str(timedelta(seconds=s)),
    "clock": lambda s: (
        f"{'-' * (s < 0)}{abs(s) // 3600:02}:{abs(s) // 60 % 60:02}:{abs(s) % 60:02}"
    ),
    "go": lambda s: f"{'-' * (s < 0)}{abs(s) // 60}m{abs(s) % 60}s".removeprefix("0m"),
    "pasted": lambda s: str(pd.Timedelta(seconds=s)).replace(" ", "\xa0"),
    "r": lambda s: f"{s} secs",
}


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(-(10**7), 10**7))
def test_every_spelling_of_a_duration_is_its_seconds(seconds):
    assert {duration_seconds(spell(seconds)) for spell in SPELLINGS.values()} == {seconds}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_durations_are_tested_as_seconds(spelling):
    name = "wait" if spelling in ("clock", "python") else "q7"
    short, long = (RNG.exponential(mean, N).astype(int) for mean in (600, 1800))
    x, y = ({name: [*map(SPELLINGS[spelling], own.tolist()), "-"]} for own in (short, long))
    for first in (x, {name: pd.to_timedelta([*short, None], unit="s")}):
        data = encoded(first, y)
        assert np.array_equal(data.samples[0][:-1, 0], short)
        assert np.array_equal(data.samples[1][:-1, 0], long)
        assert "durations_read" in warnings(data)
    y[name][7] = "pending"
    with pytest.raises(InputError, match=r"row 8.*durations.*'pending'"):
        encoded(x, y, options={"unreadable": "refuse"})


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("opened", ["08:15:00", "17:40:10"], None),
        ("wait_start", ["08:15:00", "17:40:10"], None),
        ("plan", ["P1M", "P1Y"], "categorical"),
        ("terms", ["7 days", "30 days"], "categorical"),
        ("decade", [f"{1850 + 10 * k}s" for k in range(16)], "categorical"),
        ("ride_length", ["8:25", "1:02:03"], "numeric"),
    ],
)
def test_what_only_looks_like_a_duration(name, values, kind):
    x = {"v": NOISE, name: np.resize(values, N)}
    assert kinds(encoded(x, x, options={"test": "l2"})).get(name) == kind


@pytest.mark.parametrize("form", [list, np.array, str, lambda items: str(np.array(items))])
def test_lists_of_varying_length_have_their_length_tested(form):
    lengths = RNG.poisson([[3], [6]], (2, N))
    x, y = ({"basket": [form(RNG.integers(999, size=n).tolist()) for n in own]} for own in lengths)
    data = encoded(x, y)
    assert [feature.name for feature in data.features[-2:]] == ["basket (length)", "basket (mean)"]
    assert np.array_equal([sample[:, -2] for sample in data.samples], lengths)
    assert "varying length" in warnings(data)["list_lengths"]
    assert "columns_left_out" not in warnings(data)


def test_lists_of_words_and_of_lists_are_counted_by_their_items():
    cells = [[f"a, {k}", [k, 1], "b]"][: 1 + k % 3] for k in range(60)]
    data = encoded({"tags": cells}, {"tags": cells})
    lengths = data.samples[0][:, [feature.name for feature in data.features].index("tags (length)")]
    assert lengths.tolist() == list(map(len, cells))


@pytest.mark.parametrize("marker", [-200, -999, 9999, -999.9])
@pytest.mark.parametrize("width", [1, 4])
def test_a_likely_marker_of_missing_values_is_named(marker, width):
    x, y = RNG.uniform(0, 50, (2, N, width + 1)).round(1)
    x[:40, :width] = marker
    message = warnings(encoded(x, y))["suspected_marker"]
    assert f"`missing_values` to [{marker}]" in message
    assert [f"'x{k + 1}'" in message for k in range(width + 1)] == [True] * width + [False]
    assert not encoded(x, y, options={"missing_values": [marker]}).warnings


@pytest.mark.parametrize(
    "values",
    [
        RNG.integers(1, 6, (N, 4)),
        RNG.integers(100, size=(N, 4)),
        RNG.lognormal(3, 2, (N, 4)).round(),
        RNG.standard_cauchy((N, 4)).round(),
        RNG.choice([-1, 1], (N, 4)),
        np.where(RNG.random((N, 4)) < 0.3, 0, RNG.normal(100, 1, (N, 4))),
    ],
)
def test_ordinary_extremes_are_no_markers(values):
    assert not encoded(values, values).warnings


@pytest.mark.parametrize(
    ("old", "new"), [("<=50K", "<=50K."), ("New York", "new_york"), ("Köln", "KOLN")]
)
def test_a_change_of_spelling_is_said_to_be_one(old, new):
    result = compare({"c": [old, "other"] * 30}, {"c": [new, "other"] * 30}, names=["a", "b"])
    assert result.reject
    assert (
        f"The spelling differs, which counts as a change: 'c' has {old!r} in 'a'" in result.summary
    )
    assert f"{new!r} in 'b'" in result.summary


@pytest.mark.parametrize(("old", "new"), [("<5", ">5"), ("A", "A-"), ("v1.5", "v15"), (".", "!")])
def test_marks_that_carry_meaning_are_no_spelling(old, new):
    assert not encoded({"c": [old, "other"] * 30}, {"c": [new, "other"] * 30}).warnings


@pytest.mark.parametrize("label", [int, "S{}".format])
def test_the_summary_says_when_every_id_is_new(label):
    x, y = ({"v": NOISE, "store_id": [label(k % 30 + s) for k in range(N)]} for s in (0, 100))
    result = compare(x, y)
    assert not result.reject
    for words in ("Every value of 'store_id' is new", "not tested", "`columns`", "`cluster_by`"):
        assert words in result.summary
    assert compare(x, y, columns=["v", "store_id"]).reject
    orders = ({"v": NOISE, "order_id": [label(k + s) for k in range(N)]} for s in (0, N))
    assert "all_values_new" not in warnings(encoded(*orders))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("start station id", "categorical"),
        ("PULocationID", "categorical"),
        ("zip", "categorical"),
        ("status_code", "categorical"),
        ("Store Number", "categorical"),
        ("lines of code", "numeric"),
        ("paid", "numeric"),
        ("number of stores", "numeric"),
    ],
)
def test_whole_numbers_named_as_codes_are_categories(name, kind):
    x, y = ({name: 3180 + RNG.integers(40, size=N)} for _ in "xy")
    assert kinds(encoded(x, y)) == kinds(encoded(x, y, columns=[name])) == {name: kind}
    assert kinds(encoded(x, single=True)) == {name: "numeric"}


def test_a_slip_of_the_pen_is_no_change_of_spelling():
    x, y = ({"c": [slip] * 2 + ["other"] * 98} for slip in ("Ian", "ian"))
    assert list(warnings(encoded(x, y))) == ["similar_levels"]


def test_a_column_constant_in_one_sample_is_said():
    flag = np.arange(N) == 7
    x = {"t": NOISE, "c": np.resize(["u", "v"], N), "flag": flag, "k": np.ones(N)}
    y = x | {"t": np.full(N, 21.5), "c": ["u"] * N, "flag": np.zeros(N, bool)}
    message = warnings(encoded(x, y, names=["old", "new"]))["constant_in_sample"]
    assert "'t' is always 21.5 in 'new', 'c' is always 'u' in 'new'." in message
    assert "constant_in_sample" in warnings(encoded(NOISE, np.zeros(N)))
