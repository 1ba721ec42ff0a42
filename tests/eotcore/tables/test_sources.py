"""Streams, datasets, lazy frames and iterators give the table that their rows make."""

import dataclasses
import datetime
import decimal
import io
import subprocess
import sys
import uuid

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import eotcore
from eotcore import InputError, to_table
from eotcore.tables import LongTable, open_table
from support.sources import SOURCES, reader
from support.tables import contents, orders

ROWS = 2500
pytestmark = pytest.mark.filterwarnings("ignore:Arrow output on a DB-API result")


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr("eotcore.tables.sources.long._MOST_ROWS", 1024)
    monkeypatch.setattr("eotcore.tables.sources.batches._BATCH_ROWS", 900)
    monkeypatch.setattr("eotcore.tables.sources.spool.LOADED_CELLS", 2000)


@pytest.mark.parametrize("name", SOURCES)
def test_a_source_gives_its_frames_table(name):
    frame = orders(ROWS, 0)
    assert contents(to_table(SOURCES[name](frame))) == contents(to_table(frame))


@pytest.mark.parametrize("name", SOURCES)
def test_a_long_source_waits_in_even_pieces(name, short_pieces):
    frame = orders(ROWS, 0)
    table, whole = open_table(SOURCES[name](frame)), to_table(frame)
    assert isinstance(table, LongTable)
    assert [table.piece(k).rows for k in range(3)] == [1024, 1024, ROWS - 2048]
    assert contents(table.whole()) == contents(whole)
    rows = np.array([2400, 3, 1024, 3])
    assert contents(table.take(rows)) == contents(whole.take(rows))
    np.testing.assert_array_equal(table.cells(4).values, frame["price"])


@pytest.mark.parametrize("name", ["pandas chunks", "reader"])
def test_batches_are_rows_and_a_plain_change_is_found(name):
    before, after = orders(1000, 0), orders(1000, 1)
    after["weight"] += 1
    found = eotcore.compare(SOURCES[name](before), SOURCES[name](after), seed=1)
    assert found.verdict == "changed"
    assert found.statistic == eotcore.compare(before, after, seed=1).statistic


def test_monitors_and_power_take_sources():
    frame = orders(3000, 0).assign(day=np.arange(3000) // 100)
    window = orders(100, 1).assign(weight=lambda rows: rows["weight"] * 1000)
    streamed = eotcore.learn(reader(frame), window_by="day", seed=1).check(reader(window))
    assert streamed.reject
    assert streamed.summary == eotcore.learn(frame, window_by="day", seed=1).check(window).summary
    how = {"shift": {"price": 0.2}, "columns": ["price"], "test": "l2", "seed": 1}
    assert eotcore.rows_needed(reader(frame), **how).rows == eotcore.rows_needed(frame, **how).rows


def test_columns_that_show_late_are_missing_before(short_pieces):
    rows = [{"n": i, "size": None, "e": None} for i in range(2000)]
    rows += [{"n": "many", "size": {"w": 2}, "e": [1, 2], "note": "new"}] * 500
    assert contents(to_table(iter(rows))) == contents(to_table(rows))


def test_unnamed_rows_take_names_when_long(short_pieces):
    table = open_table(((i, -i) for i in range(ROWS)), columns=["a", "b"])
    assert contents(table.take(np.array([2400]))) == {"a": [2400], "b": [-2400]}


def test_an_empty_stream_keeps_its_columns():
    for source in (duckdb.sql("SELECT 1 a WHERE false"), pl.LazyFrame({"a": [1]}).filter(False)):
        table = to_table(source)
        assert (table.rows, table.names) == (0, ("a",))


def test_dataclasses_are_records():
    row = dataclasses.make_dataclass("Row", ["a", "b"])
    assert contents(to_table([row(1, "u"), row(2, "v")])) == {"a": [1, 2], "b": ["u", "v"]}


FRAME = pd.DataFrame({"a": [1, 2], "b": [3, 4]})


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (lambda: iter([np.zeros((5, 2))] * 3), "a ndarray, could be one row or a batch"),
        (lambda: iter([[{"a": 1}, {"a": 2}]]), "a list, could be one row or a batch"),
        (lambda: iter([{"a": [1, 2], "b": [3, 4]}]), "a dict, could be one row or a batch"),
        (lambda: FRAME.groupby("a"), "a tuple, could be"),
        (lambda: [FRAME, FRAME[["a"]]], "batch 2 lacks 'b'"),
        (lambda: iter([FRAME, FRAME.assign(c=1)]), "batch 2 adds 'c'"),
        (lambda: [FRAME, [1, 2]], "batch 2 is a list"),
        (lambda: [[1, 2], FRAME], "row 2: a DataFrame is not a row"),
        (lambda: [reader(FRAME)], "a RecordBatchReader is not a row"),
        (lambda: [object(), object()], "a object is not a row"),
        (lambda: io.StringIO("a\n1\n2\n"), "a StringIO is not a table"),
        (lambda: iter([(1, 2)] * 900 + [(1, 2, 3)] * 900), "row 901: the rows from here on"),
        (lambda: iter([(1, 2)] * 1000 + [(1,)]), "row 1001: it has 1 value"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(source, words, short_pieces):
    with pytest.raises(InputError, match=words):
        eotcore.compare(source(), FRAME)


def test_arrows_rarer_types_arrive_as_what_they_are():
    code = uuid.UUID(int=7)
    wide = decimal.Decimal("1.25")
    table = pa.table(
        {
            "id": pa.array([code.bytes, None], pa.binary(16)).cast(pa.uuid()),
            "doc": pa.array(['{"n": 1}', None]).cast(pa.json_()),
            "wait": pa.array([(1, 2, 3 * 10**9), None], pa.month_day_nano_interval()),
            "at": pa.array([0, None], pa.timestamp("s", "+05:30")),
            "end": pa.array([2**63 - 1, None], pa.timestamp("us")),
            "day": [datetime.date(2024, 1, 31), None],
            "sum": pa.array([wide, None], pa.decimal256(60, 2)),
            "pair": pa.array([[wide, wide], None], pa.list_(pa.decimal256(60, 2))),
        }
    )
    found = contents(to_table(table.to_reader()))
    assert {name: values[0] for name, values in found.items()} == {
        "id": str(code),
        "doc.n": 1,
        "wait": 32 * 86_400 + 3,
        "at": "1970-01-01",
        "end": "9999-12-31",
        "day": "2024-01-31",
        "sum": 1.25,
        "pair[0]": 1.25,
        "pair[1]": 1.25,
    }
    assert {values[1] for values in found.values()} == {None}


def test_without_pyarrow_a_stream_says_what_to_install():
    program = """if True:
        import sys; sys.modules["pyarrow"] = None
        import eotcore
        class Stream:
            def __arrow_c_stream__(self, schema=None): ...
        print(eotcore.to_table(iter([1, 2])).rows)
        eotcore.to_table(Stream())
    """
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "2\n"
    assert "a Stream needs pyarrow" in run.stderr
