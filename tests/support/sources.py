"""A pandas frame as each kind of source that gives its rows in batches."""

import io

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq


def reader(frame):
    table = pa.Table.from_pandas(frame, preserve_index=False)
    return pa.RecordBatchReader.from_batches(table.schema, table.to_batches(200))


def parquet_file(frame):
    return pq.ParquetFile(io.BytesIO(frame.to_parquet(row_group_size=700)))


SOURCES = {
    "pandas chunks": lambda frame: pd.read_csv(
        io.StringIO(frame.to_csv(index=False)), chunksize=200
    ),
    "list of frames": lambda frame: [frame[:7], frame[7:7], frame[7:][frame.columns[::-1]]],
    "polars slices": lambda frame: pl.DataFrame(frame).iter_slices(1500),
    "lazy frame": lambda frame: pl.DataFrame(frame).lazy(),
    "reader": reader,
    "record batches": lambda frame: iter(list(reader(frame))),
    "dataset": lambda frame: pa.dataset.dataset(reader(frame).read_all()),
    "scanner": lambda frame: pa.dataset.dataset(reader(frame).read_all()).scanner(),
    "parquet file": parquet_file,
    "duckdb relation": lambda frame: duckdb.from_arrow(reader(frame).read_all()),
    "duckdb cursor": lambda frame: duckdb.connect().register("t", frame).execute("FROM t"),
    "records": lambda frame: iter(frame.to_dict("records")),
}
