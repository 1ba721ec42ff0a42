import datetime
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from eotcore import InputError, Table, pack, to_table, unpack
from support.tables import contents, types

COLUMNS = {
    "n": [1.5, None, 3.0],
    "i": [1, None, 3],
    "s": ["u", None, "v"],
    "b": [True, None, False],
    "t": [datetime.datetime(1970, 1, 2), None, datetime.datetime(1970, 1, 3)],
    "d": [datetime.timedelta(seconds=90), None, datetime.timedelta(0)],
    "m": [Decimal("1.25"), None, Decimal("2.50")],
    "e": [[1.0, 2.0], None, [3.0, 4.0]],
    "o": [{"k": 1}, None, {"k": 2}],
}
EXPECTED = {
    "n": [1.5, None, 3],
    "i": [1, None, 3],
    "s": ["u", None, "v"],
    "b": ["true", None, "false"],
    "t": ["1970-01-02", None, "1970-01-03"],
    "d": [90, None, 0],
    "m": [1.25, None, 2.5],
    "e[0]": [1, None, 3],
    "e[1]": [2, None, 4],
    "o.k": [1, None, 2],
}
FORMS = {
    "columns": dict,
    "objects": lambda c: [dict(zip(c, row, strict=True)) for row in zip(*c.values(), strict=True)],
    "pandas": pd.DataFrame,
    "pandas nullable": lambda c: pd.DataFrame(c).convert_dtypes(),
    "pandas on arrow": lambda c: pa.table(c).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "polars lazy": pl.LazyFrame,
    "arrow": pa.table,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rows", [slice(None), slice(None, None, 2)], ids=["gaps", "complete"])
def test_every_form_gives_the_same_table(form, rows):
    table = to_table(FORMS[form]({name: values[rows] for name, values in COLUMNS.items()}))
    table = unpack(pack(table), Table)
    assert contents(table) == {name: values[rows] for name, values in EXPECTED.items()}
    assert types(table)[:5] == ["numeric", "numeric", "text", "boolean", "timestamp"]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ([1, 2.5, None], {"x1": [1, 2.5, None]}),
        (range(2), {"x1": [0, 1]}),
        ([(1, "u"), (2, "v")], {"x1": [1, 2], "x2": ["u", "v"]}),
        ([np.ones(2), np.zeros(2)], {"x1": [1, 0], "x2": [1, 0]}),
        ([namedtuple("Row", "a")(i) for i in (1, 2)], {"a": [1, 2]}),
        (np.ma.masked_equal([[1, 9], [9, 2]], 9), {"x1": [1, None], "x2": [None, 2]}),
        (np.array([(1, "u")], "i4,U1"), {"f0": [1], "f1": ["u"]}),
        (np.array([["1.5", "u"]]), {"x1": [1.5], "x2": ["u"]}),
        (pd.Series([1, 2], name="a"), {"a": [1, 2]}),
        ([{"Price": 1}, {"price ": 2}, {}], {"Price": [1, 2, None]}),
        ([{"x": 1, "X": 2}], {"x": [1], "X": [2]}),
        ({"a": [" 1 ", "n/a", "-", "NULL", "2e1"]}, {"a": [1, None, None, None, 20]}),
        ({"a": ["+", "-", "NA", "Na", "none"]}, {"a": ["+", "-", None, "Na", "none"]}),
        ({"a": ["e\u0301", "é", "\ud800"]}, {"a": ["é", "é", "\\ud800"]}),
        ({"a": ["TRUE", "False", "true"]}, {"a": ["true", "false", "true"]}),
        ({"a": [1.5, True]}, {"a": ["1.5", "true"]}),
        ({"tags": [["u"], ["u", "v"]]}, {"tags": ['["u"]', '["u", "v"]']}),
        (pl.DataFrame({"e": np.eye(2)}), {"e[0]": [1, 0], "e[1]": [0, 1]}),
    ],
)
def test_cells(data, expected):
    assert contents(to_table(data)) == expected


@pytest.mark.parametrize(
    ("data", "code", "row", "column"),
    [
        ([[1, 2], [3], [4, 5]], "ragged_rows", 2, None),
        ([[1], [2, 3], [4, 5]], "ragged_rows", 1, None),
        ([[1, 2], {"a": 1}], "ragged_rows", 2, None),
        ([1, [2]], "ragged_rows", 2, None),
        ({"a": [1, 2], "b": [1]}, "ragged_rows", None, "b"),
        ({"e": [[0.5] * 8, [0.5] * 7, [0.5] * 8]}, "ragged_rows", 2, "e"),
        ({"a": 1}, "invalid_table", None, "a"),
        (np.zeros((2, 2, 2)), "invalid_table", None, None),
        (np.ones(2, complex), "invalid_table", None, "x1"),
        ("data.csv", "invalid_table", None, None),
        (None, "invalid_table", None, None),
    ],
)
def test_refusals_name_the_place(data, code, row, column):
    with pytest.raises(InputError, match="Sample 'old'") as caught:
        to_table(data, sample="old")
    error = caught.value
    assert (error.code, error.sample, error.row, error.column) == (code, "old", row, column)


def test_columns_names_unnamed_rows_only():
    assert to_table([[1, 2]], columns=["a", "b"]).names == ("a", "b")
    assert to_table([{"u": 1}], columns=["a", "b"]).names == ("u",)
    with pytest.raises(InputError, match="2 unnamed values and `columns` has 1 name"):
        to_table([[1, 2]], columns=["a"])


def test_take_recounts_what_is_missing_and_forgets_unused_levels():
    table = to_table({"n": [1, None, 3], "s": ["u", None, "v"]}).take([2, 2, 1])
    assert contents(table) == {"n": [3, 3, None], "s": ["v", "v", None]}
    assert [(c.missing, c.levels) for c in table.columns] == [(1, None), (1, ("v",))]
    assert table.take([]).rows == 0


def test_an_array_is_shared_but_cannot_be_changed_through_its_table():
    array = np.zeros((3, 2))
    numbers = to_table(array).numbers
    assert np.shares_memory(array, numbers)
    assert array.flags.writeable and not numbers.flags.writeable


@pytest.mark.parametrize(
    ("texts", "dtype"),
    [
        *(
            (["a\0b", "a\0c", "a"], dtype)
            for dtype in (object, "string[python]", "string[pyarrow]")
        ),
        (["a", None, "\ud800"], object),
        (["1", 1, True], object),
    ],
)
def test_pandas_text_is_read_as_a_list_of_it_is(texts, dtype):
    framed = to_table(pd.DataFrame({"c": pd.Series(texts, dtype=dtype)})).cells(0)
    listed = to_table({"c": texts}).cells(0)
    assert (framed.levels, framed.values.tolist()) == (listed.levels, listed.values.tolist())
