"""However a sample travels, the service sees the table that the library would."""

import json
from collections import namedtuple
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from eot_client import InvalidInputError, encoding
from eot_client.session import to_json
from eot_services.reading import read_table
from eotcore import to_table
from eotcore.tables.text import as_levels

COLUMNS = {
    "size": [0.1, None, 1e-300],
    "count": [1, 2, 3],
    "colour": ["red", None, "grün"],
    "sold": [True, False, None],
    "day": [date(2024, 1, 1), date(2024, 2, 29), None],
    "price": [Decimal("1.10"), Decimal("2.25"), None],
}
MATRIX = np.array([[0.1, np.nan], [2.0, 3.0], [4.0, 5.5]])
LONG = [120210000000000001, None, 120210000000000002]
Point = namedtuple("Point", "x y")

SAMPLES = {
    "pandas": pd.DataFrame(COLUMNS, index=[7, 8, 9]),
    "pandas nullable": pd.DataFrame(COLUMNS).convert_dtypes(),
    "pandas numbered": pd.DataFrame(MATRIX),
    "pandas two-level names": pd.DataFrame(MATRIX, columns=[["a", "a"], ["x", "y"]]),
    "pandas mixed objects": pd.DataFrame({"a": [1, "b", None], "b": [1.0, 2.0, 3.0]}),
    "pandas times": pd.DataFrame(
        {"at": pd.to_datetime(["2024-01-01 10:30", None]), "for": pd.to_timedelta(["90s", None])}
    ),
    "pandas vectors": pd.DataFrame({"embedding": list(MATRIX)}),
    "pandas columns named as methods": pd.DataFrame({"toarray": [1], "write_parquet": [2]}),
    "pandas series": pd.Series([1.5, None, 3.0]),
    "pandas text series": pd.Series(["a", None, "b"]),
    "polars": pl.DataFrame(COLUMNS),
    "polars series": pl.Series([1, None, 3]),
    "arrow": pa.table(COLUMNS),
    "arrow column": pa.chunked_array([[1.5, None], [3.0]]),
    "array": MATRIX,
    "float32, column-major": np.asfortranarray(MATRIX, np.float32),
    "vector": np.arange(4),
    "text array": np.array([["a", "b"], ["c", "d"]]),
    "object array": np.array([[1, "b"], [None, "d"]], object),
    "masked": np.ma.masked_equal([[1, -1], [2, 3]], -1),
    "structured": np.array([(1, 2.5), (3, 4.5)], [("a", "i4"), ("b", "f8")]),
    "sparse": sparse.csr_array(np.eye(3)),
    "dict": COLUMNS,
    "dict of arrays": {"a": MATRIX[:, 0], "b": MATRIX[:, 1]},
    "lists": MATRIX.tolist(),
    "list of arrays": list(MATRIX),
    "numpy scalars": [np.float32(0.5), np.int64(2), np.float64("nan")],
    "named tuples": [Point(1, 2), Point(3, 4)],
    "range": range(3),
    "pandas long codes": pd.DataFrame({"ad": pd.array(LONG, "Int64")}),
    "polars long decimals": pl.DataFrame({"ad": LONG}, {"ad": pl.Decimal(38, 0)}),
    "series of long codes": pl.Series(LONG),
    "masked long codes": np.ma.masked_equal([code or 0 for code in LONG], 0),
}


def contents(table):
    columns = []
    for index, column in enumerate(table.columns):
        cells = as_levels(table.cells(index))
        values = [None if code < 0 else cells.levels[code] for code in cells.values]
        columns.append((column.name, column.type, values))
    return table.named, columns


def as_json(sample):
    text = to_json(encoding.to_rows(encoding.normalise(sample)))
    return to_table(json.loads(text, parse_constant=pytest.fail))


def as_file(sample):
    return read_table(encoding.to_file(encoding.normalise(sample))).table


@pytest.mark.parametrize("travel", [as_json, as_file])
@pytest.mark.parametrize("kind", SAMPLES)
def test_the_table_survives(kind, travel):
    assert contents(travel(SAMPLES[kind])) == contents(to_table(SAMPLES[kind]))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=20))
def test_numbers_survive_to_the_bit(values):
    samples = np.array(values), pl.DataFrame({"a": values}), pd.DataFrame({"a": values})
    for table in (*map(as_json, samples), as_file(samples[0])):
        np.testing.assert_array_equal(table.numbers[:, 0], values)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"zip": pd.Categorical([10, None, 20]), "kind": pd.Categorical([*"aab"])}),
        pl.DataFrame({"zip": ["10", None, "20"]}, {"zip": pl.Categorical}),
        pa.table({"zip": pa.array([10, None, 20]).dictionary_encode()}),
    ],
    ids=["pandas", "polars", "arrow"],
)
def test_categories_travel_in_binary_and_stay_categories(frame):
    before = repr(frame), repr(getattr(frame, "dtypes", None))
    assert encoding.inline_cells(frame) == np.inf
    assert contents(as_file(frame)) == contents(to_table(frame))
    assert (repr(frame), repr(getattr(frame, "dtypes", None))) == before


@pytest.mark.parametrize(
    ("kind", "start"),
    [("pandas", b"PAR1"), ("polars", b"PAR1"), ("arrow", b"ARROW1"), ("array", b"\x93NUMPY")],
)
def test_files_are_binary(kind, start):
    assert encoding.to_file(SAMPLES[kind]).startswith(start)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, lambda d: d["v"]])
@pytest.mark.parametrize("dtype", ["float16", "float32"])
def test_narrow_floats_travel_in_binary_and_keep_their_type(frame, dtype):
    sample = frame({"v": np.array([99.99, 129.95], dtype)})
    assert encoding.inline_cells(sample) == np.inf
    assert as_file(sample).columns[0].storage == dtype
    assert encoding.inline_cells(frame({"v": np.array([99.99, 129.95])})) == 2


def test_pandas_without_a_parquet_engine(monkeypatch):
    def absent(*_, **__):
        raise ImportError("Unable to find a usable engine")

    monkeypatch.setattr(pd.DataFrame, "to_parquet", absent)
    numbers = pd.DataFrame(MATRIX, columns=["a", "größe"])
    assert encoding.to_file(numbers).startswith(b"\x93NUMPY")
    for frame in (numbers, SAMPLES["pandas"]):
        assert contents(as_file(frame)) == contents(to_table(frame))


@pytest.mark.parametrize("travel", [as_json, as_file])
@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (pd.DataFrame(MATRIX, columns=["a", "a"]), "Column 'a': 2 columns have this name"),
        ({"a": [1, 2], "b": [1]}, "Column 'b': it has 1 values and 'a' has 2"),
        ({"a": 1}, "Column 'a': expected a list"),
        (None, "cannot be of type NoneType"),
    ],
)
def test_what_is_no_table_is_refused(sample, message, travel):
    with pytest.raises(InvalidInputError, match=message):
        travel(sample)
