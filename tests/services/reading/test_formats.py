"""JSON, the binary formats, and the limits."""

import datetime
import gzip
import io
import json
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pydantic import ValidationError

from eot_services.reading import (
    ReadLimits,
    ReadOptions,
    TooLargeError,
    check_json,
    helper,
    read_table,
    rows_to_table,
)
from eotcore import InputError
from support.tables import contents

TABLE = {"city": ["Zürich", None, "Köln"], "price": [1.234, None, -8], "qty": [7, 1200, 3]}
FRAME = pd.DataFrame(TABLE)


def saved(write, *args, **how):
    stream = io.BytesIO()
    write(stream, *args, **how)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def zipped(stream, **files):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)


def refusal(data, **how):
    with pytest.raises(InputError) as caught:
        read_table(data, **how)
    return caught.value


FILES = {
    "csv": saved(FRAME.to_csv, index=False),
    "csv zipped": saved(zipped, table=FRAME.to_csv()),
    **{
        f"json {o}": saved(FRAME.to_json, orient=o)
        for o in ("records", "columns", "index", "split")
    },
    "json lists": json.dumps(TABLE).encode(),
    "json wrapped": json.dumps({"count": 3, "items": FRAME.to_dict("records")}).encode(),
    "json arrays": json.dumps([list(TABLE), *zip(*TABLE.values(), strict=True)]).encode("utf-16"),
    "jsonl": saved(FRAME.to_json, orient="records", lines=True),
    "jsonl gzip": gzip.compress(saved(FRAME.to_json, orient="records", lines=True)),
    "parquet": saved(FRAME.to_parquet),
    "parquet with index": saved(FRAME.set_axis([5, 2, 9]).to_parquet),
    "arrow": saved(FRAME.to_feather),
    "arrow stream": saved(pl.DataFrame(TABLE, strict=False).write_ipc_stream),
    "xlsx": saved(FRAME.to_excel, index=False),
    "xlsx offset with index": saved(FRAME.to_excel, startrow=3, startcol=2),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_table(name):
    reading = read_table(FILES[name])
    assert (reading.format, contents(reading.table)) == (name.split()[0], TABLE)
    assert [column.missing for column in reading.table.columns] == [1, 1, 0]


@pytest.mark.parametrize("kind", [pa.list_(pa.float32(), 2), pa.list_(pa.float64()), None])
def test_vectors_expand_to_columns(kind):
    vectors = [[1, 2], [3, 4.5]]
    data = json.dumps([{"e": vector} for vector in vectors]).encode()
    if kind is not None:
        data = saved(pl.DataFrame(pa.table({"e": pa.array(vectors, kind)})).write_parquet)
    assert contents(read_table(data).table) == {"e[0]": [1, 3], "e[1]": [2, 4.5]}


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "u1"])
@pytest.mark.parametrize("order", "CF")
def test_npy_is_unnamed(dtype, order):
    table = read_table(saved(np.save, np.array([[1, 2], [3, 4]], dtype, order=order))).table
    assert (contents(table), table.named) == ({"x1": [1, 3], "x2": [2, 4]}, False)


def test_formatted_text_in_json_is_read_like_csv():
    data = json.dumps({"a": ["1,5", 2.25], "d": ["31.01.2024", None]}).encode()
    assert contents(read_table(data).table) == {"a": [1.5, 2.25], "d": ["2024-01-31", None]}


def test_a_sheets_own_numbers_stand_beside_text_in_another_locale():
    day = datetime.date(2024, 1, 31)
    rows = [["Report"], [], ["a", "b", 2020], [1.234, "1.234", day], ["2,5", 987, day]]
    table = read_table(workbook(data=rows)).table
    assert contents(table) == {"a": [1.234, 2.5], "b": [1234, 987], "2020": ["2024-01-31"] * 2}
    skipping = read_table(workbook(data=[[], *rows]), options=ReadOptions(skip_rows=3))
    assert contents(skipping.table) == contents(table)


def test_the_first_sheet_with_data_is_read_and_others_are_named():
    data = workbook(notes=[["Read me"]], old=[["a"], [1], [2]], new=[["a"], [3], [4]])
    reading = read_table(data)
    assert (reading.understood["sheet"], contents(reading.table)) == ("old", {"a": [1, 2]})
    assert "'new'" in reading.warnings[0].message
    for sheet in ("NEW", "3"):
        assert contents(read_table(data, options=ReadOptions(sheet=sheet)).table) == {"a": [3, 4]}
    assert "'notes', 'old', 'new'" in str(refusal(data, options=ReadOptions(sheet="other")))


BROKEN = {
    "pickle": (pickle.dumps([1]), "unsupported_format"),
    "object npy": (saved(np.save, np.array([{}], object)), "unsupported_format"),
    "html": (b"<!DOCTYPE html><p>Sign in", "unsupported_format"),
    "noise": (np.random.default_rng(0).bytes(2000), "unsupported_format"),
    "two files": (saved(zipped, a="1", b="2"), "unsupported_format"),
    "two tables": (b'{"old": [{"a": 1}], "new": [{"a": 2}]}', "unsupported_format"),
    "cut npy": (saved(np.save, np.eye(9))[:-8], "unreadable_file"),
    "cut gzip": (gzip.compress(FILES["csv"])[:-12], "unreadable_file"),
    "cut parquet": (FILES["parquet"][:-20], "unreadable_file"),
    "cut xlsx": (FILES["xlsx"][:-200], "unreadable_file"),
    "cut json": (FILES["json records"][:-5], "invalid_json"),
    "long number": (b"[" + b"1" * 5000 + b"]", "invalid_json"),
    "key twice": (b'[{"a": 1, "a": 2}]', "duplicate_column"),
    "ragged json": (b"[[1, 2], [3], [4, 5]]", "ragged_rows"),
    "deep json": (b"[" * 100_000, "too_deep"),
    "no rows": (b"[]", "empty_file"),
    "empty sheet": (workbook(data=[]), "empty_file"),
    "header only": (workbook(data=[["a", "b"]]), "empty_file"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_refusals(name):
    data, code = BROKEN[name]
    assert refusal(data).code == code


@pytest.mark.parametrize("name", ["csv", "json records", "jsonl", "parquet", "xlsx"])
def test_limits_hold_exactly_in_every_format(name):
    exact = {"max_rows": 3, "max_columns": 3, "max_cells": 9}
    assert read_table(FILES[name], limits=ReadLimits(**exact)).table.rows == 3
    for limit in exact if name != "parquet" else ["max_cells"]:
        error = refusal(FILES[name], limits=ReadLimits(**{limit: exact[limit] - 1}))
        assert isinstance(error, TooLargeError)
        assert f"EOT_LIMITS__{limit.upper()}" in str(error)


def test_bytes_count_after_decompression():
    text = "a\n" + "1\n" * 100_000
    inflating = saved(pl.DataFrame({"a": ["u" * 1000] * 1000}).write_parquet)
    for data in (text.encode(), gzip.compress(text.encode()), saved(zipped, a=text), inflating):
        assert isinstance(refusal(data, limits=ReadLimits(max_bytes=100_000)), TooLargeError)


def test_a_far_cell_is_refused_without_filling_the_sheet():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD6000"] = 1
    assert isinstance(refusal(saved(book.save), limits=ReadLimits(max_bytes=10**6)), TooLargeError)


@pytest.mark.parametrize(
    "rows",
    [
        [{f"k{i}": 1} for i in range(2000)],
        [{"o": {f"k{i}": 1}} for i in range(2000)],
        [{"e": [1] * 2000}, *[{}] * 2000],
    ],
    ids=["keys", "nested keys", "vector"],
)
def test_sparse_rows_are_measured_before_they_expand(rows):
    with pytest.raises(TooLargeError):
        rows_to_table(rows, ReadLimits(max_cells=10**6), sample="s")


def test_brackets_in_text_are_not_depth():
    limits = ReadLimits(max_json_depth=2)
    check_json(json.dumps([["\\", '"[[[', "{{{"]]).encode(), limits)
    with pytest.raises(InputError, match="more than 2 deep"):
        check_json(b'["\\\\", [[1]]]', limits)


def test_reading_goes_on_after_the_helper_process_ends():
    read_table(FILES["xlsx"])
    (warm,) = helper._idle
    warm.process.kill()
    warm.process.wait()
    assert contents(read_table(FILES["xlsx"]).table) == TABLE


@pytest.mark.parametrize("option", [{"encoding": "zip"}, {"encoding": "?"}, {"delimiter": ";;"}])
def test_bad_options(option):
    with pytest.raises(ValidationError, match=next(iter(option))):
        ReadOptions(**option)


def test_importing_the_package_does_not_load_polars():
    code = "import sys, eot_services.reading; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
