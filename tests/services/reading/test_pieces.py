"""A file read piece by piece gives the table, warnings and errors of the file read whole."""

import datetime
import decimal
import gzip
import io
import tempfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from eot_services.reading import (
    Flow,
    Reading,
    ReadLimits,
    ReadOptions,
    TooLargeError,
    read_file,
    read_table,
)
from eotcore import InputError, to_table
from eotcore.tables import stack
from support.tables import contents, types

ROWS, STEP = 2500, 1024
RNG = np.random.default_rng(0)
N = range(ROWS)


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch):
    monkeypatch.setattr("eotcore.tables.sources.long._MOST_ROWS", STEP)


def saved(write, *args, **how):
    stream = io.BytesIO()
    write(*args, stream, **how)
    return stream.getvalue()


def flow(data, large_bytes=1, limits=None, **options):
    file = tempfile.SpooledTemporaryFile()  # noqa: SIM115
    file.write(data)
    how = {"options": ReadOptions(**options), "limits": ReadLimits(**limits or {})}
    return read_file(file, large_bytes=large_bytes, **how)


def but(values, **others):
    """With other cells in some rows, as in ``but(values, _2000="x")``."""
    return [others.get(f"_{row}", value) for row, value in enumerate(values)]


def late(values):
    """Missing throughout the first piece."""
    return [None if row < 1100 else value for row, value in enumerate(values)]


AWKWARD = {
    "float": but(RNG.normal(size=ROWS), _1500=np.inf, _2400=-np.inf, _7=None),
    "narrow": RNG.normal(size=ROWS).astype("float32"),
    "long": but(N, _2000=2**60 + 1, _3=None),
    "money": [decimal.Decimal(i) / 4 for i in N],
    "flag": late([i % 3 == 0 for i in N]),
    "at": pa.array(late(N), pa.timestamp("ms", "Europe/Paris")),
    "clock": late([datetime.time(i % 24, i % 60) for i in N]),
    "id": [f"order-{i * 7919:x}" for i in N],
    "kind": pa.array(late([f"0{i % 3}" if i < 2100 else "other" for i in N])).dictionary_encode(),
    "padded": but([f"{i % 7:03}" for i in N], _2300="B12"),
    "stray": but([f"{i}.5" for i in N], _2222="lots"),
    "spelt": ["-" if i < 1100 else str(i) for i in N],
    "truth": but(["true", "false"] * (ROWS // 2), _2499="maybe"),
    "comma": but([f"{i % 9 + 1},{i % 1000:03}" for i in N], _2100="1,5"),
    "dollars": but([str(i) for i in N], _2101="$7"),
    "day first": but([f"{i % 12 + 1:02}/03/2024" for i in N], _2200="13/03/2024"),
    "either first": [f"{3 if i < 2000 else 4:02}/03/2024" for i in N],
    "iso": [f"2024-01-{i % 28 + 1:02} 10:{i % 60:02}:00" for i in N],
    "no times": ["2024-01-31" if i < 2000 else f"word {i}" for i in N],
    "vector": late([[i, -i] for i in N]),
    "items": [[1] * (2 if i < 1100 else i % 5) for i in N],
    "size": late([{"w": i, "unit": "7" if i < 2400 else "cm"} for i in N]),
    "nothing": [None] * ROWS,
}
FRAME = pd.DataFrame({"x": RNG.normal(size=ROWS), "c": pd.Categorical(RNG.choice([*"abc"], ROWS))})
POLARS = pl.DataFrame(FRAME).with_columns(e=pl.col("c").cast(pl.String).cast(pl.Enum([*"cbaz"])))
FILES = {
    "awkward": saved(pq.write_table, pa.table(AWKWARD), row_group_size=700),
    "pandas": saved(
        FRAME.set_index([RNG.permutation(ROWS), np.arange(ROWS) % 1000 * 7]).to_parquet
    ),
    "polars": saved(POLARS.write_parquet),
    "arrow": saved(FRAME[["x"]].to_feather, chunksize=300),
    "arrow stream": saved(POLARS.write_ipc_stream),
    "npy": saved(lambda file: np.save(file, np.asfortranarray(RNG.random((ROWS, 3), "f")))),
}


@pytest.mark.parametrize("name", FILES)
def test_pieces_make_the_whole_table(name):
    whole, reading = read_table(FILES[name]), flow(FILES[name])
    pieces = list(reading.pieces())
    assert [piece.rows for piece in pieces] == [STEP, STEP, ROWS - 2 * STEP]
    assert [types(piece) for piece in pieces] == [types(whole.table)] * 3
    table = stack(pieces)
    assert contents(table) == contents(whole.table)
    assert [c.storage for c in table.columns] == [c.storage for c in whole.table.columns]
    assert (table.named, reading.format) == (whole.table.named, whole.format)
    assert (reading.understood, reading.warnings) == (whole.understood, whole.warnings)
    if name in ("awkward", "npy"):
        places = np.array([0, 1023, 1024, 2200])
        assert contents(reading.take(places)) == contents(whole.table.take(places))


@pytest.mark.parametrize(
    "column",
    [but([str(i) for i in N], _2345="1,234"), but([[1, 2]] * ROWS, _2345=[1])],
    ids=["ambiguous", "ragged"],
)
def test_a_refusal_names_the_files_row(column):
    data = saved(pq.write_table, pa.table({"a": column}))
    with pytest.raises(InputError) as whole:
        read_table(data)
    with pytest.raises(InputError) as streamed:
        list(flow(data).pieces())
    assert (streamed.value.row, str(streamed.value)) == (2346, str(whole.value))


@pytest.mark.parametrize("large_bytes", [1, 10**8], ids=["in pieces", "whole"])
def test_parquet_of_other_writers(large_bytes):
    kinds = pa.array([f"k{i // 700}" for i in N]).dictionary_encode()
    table = pa.table(
        {
            "valid_to": [datetime.datetime(9999, 12, 31)] * ROWS,
            "nested": pa.StructArray.from_arrays([kinds], ["kind"]),
            "tags": pa.ListArray.from_arrays(range(ROWS + 1), kinds),
            "sum": pa.array([decimal.Decimal(i) / 4 for i in N], pa.decimal256(50, 2)),
            "code": pa.array([decimal.Decimal(10**45 + i) for i in N], pa.decimal256(50)),
        }
    )
    spark = saved(pq.write_table, table, row_group_size=700, use_deprecated_int96_timestamps=True)
    zoned = saved(pq.write_table, pa.table({"at": pa.array(N, pa.timestamp("s", "+05:30"))}))
    last = {}
    for reading in (flow(spark, large_bytes), flow(zoned, large_bytes)):
        read = stack(list(reading.pieces())) if isinstance(reading, Flow) else reading.table
        last |= {name: values[-1] for name, values in contents(read).items()}
    assert last == {
        "valid_to": "9999-12-31",
        "nested.kind": "k3",
        "tags": '["k3"]',
        "sum": 624.75,
        "code": 10**45 + 2499,
        "at": "1970-01-01T00:41:39",
    }


def test_a_map_is_one_column_by_every_way_in():
    entries = but([[("a", i)] for i in N], _7=None, _2222=[("a", 1), ("rare", 2)])
    table = pa.table({"m": pa.array(entries, pa.map_(pa.string(), pa.int32()))})
    data = saved(pq.write_table, table)
    expected = contents(to_table(table))
    assert expected["m"][2222] == '[{"key": "a", "value": 1}, {"key": "rare", "value": 2}]'
    assert contents(to_table(pl.DataFrame(table))) == expected
    assert contents(read_table(data).table) == expected
    assert contents(stack(list(flow(data).pieces()))) == expected


def test_a_damaged_file_is_refused():
    data = FILES["polars"]
    for damaged in (data[:-20], data[:4] + bytes(300) + data[304:], FILES["npy"][:-8]):
        with pytest.raises(InputError) as caught:
            list(flow(damaged, format="npy" if b"NUMPY" in damaged else "parquet").pieces())
        assert caught.value.code == "unreadable_file"


def test_only_large_files_of_these_formats_flow():
    inflating = saved(pl.DataFrame({"a": np.zeros(10**5)}).write_parquet)
    assert len(inflating) < 10**4 and isinstance(flow(inflating, 10**5), Flow)
    assert isinstance(flow(inflating, 10**6), Reading)
    assert isinstance(flow(b'[{"a": 1}, {"a": 2}]', 10), Reading)
    assert isinstance(flow(gzip.compress(inflating), 10), Reading)


@pytest.mark.parametrize(
    ("limits", "binding"),
    [
        ({"max_rows": ROWS - 1}, "max_rows"),
        ({"max_cells": ROWS}, "max_cells"),
        ({"max_bytes": 50_000}, "max_bytes"),
        ({"max_streamed_bytes": 50_000}, "max_streamed_bytes"),
        ({"max_cells": 5000, "max_bytes": 50_000, "max_streamed_bytes": 60_000}, None),
    ],
)
def test_limits_that_are_set_bind_a_flow(limits, binding):
    data = saved(lambda file: np.save(file, np.zeros((ROWS, 3), "u1")))
    try:
        assert sum(piece.rows for piece in flow(data, limits=limits).pieces()) == ROWS
        refused = None
    except TooLargeError as error:
        refused = error.limit
        assert f"EOT_LIMITS__{refused.upper()}" in str(error)
    assert refused == binding
