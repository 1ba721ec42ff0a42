"""CSV and JSON Lines read in pieces give the table, warnings and errors of the file read whole."""

import bz2
import csv
import gzip
import io
import json
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eot_services.reading import Flow, ReadLimits, ReadOptions, TooLargeError, read_file, read_table
from eotcore import InputError
from eotcore.tables import stack
from support.needs import public_data
from support.tables import contents, types

ROWS = 1300
N = range(ROWS)


@pytest.fixture(autouse=True, scope="module")
def short_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eotcore.tables.sources.long._MOST_ROWS", 1024)
        patch.setattr("eot_services.reading.streams._BLOCK_BYTES", 2**13)
        patch.setattr("eot_services.reading.decoding._SHORTEST_BLOCK", 2**8)
        yield


def flow(data, limits=None, **options):
    how = {"options": ReadOptions(**options), "limits": ReadLimits(**limits or {})}
    reading = read_file(io.BytesIO(data), large_bytes=1, **how)
    assert isinstance(reading, Flow)
    return reading


def spellings(table):
    """By column, the cells that are kept as they were written."""
    kept = (table.cells(index).written for index in range(len(table.columns)))
    return [cells and cells.lookup(cells.levels, "").tolist() for cells in kept]


def assert_as_whole(data, **options):
    whole, reading = read_table(data, options=ReadOptions(**options)), flow(data, **options)
    table = stack(list(reading.pieces()))
    assert (table.names, types(table)) == (whole.table.names, types(whole.table))
    assert contents(table) == contents(whole.table)
    assert spellings(table) == spellings(whole.table)
    assert (table.named, reading.format) == (whole.table.named, whole.format)
    assert (reading.understood, reading.warnings) == (whole.understood, whole.warnings)
    places = np.array([0, table.rows - 1])
    assert contents(reading.take(places)) == contents(whole.table.take(places))


def but(values, **others):
    """With other cells in some rows, as in ``but(values, _1200="x")``."""
    return [others.get(f"_{row}", value) for row, value in enumerate(values)]


def written(columns, **how):
    text = io.StringIO()
    csv.writer(text, **how).writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


AWKWARD = {
    "float": but([i / 7 for i in N], _1100="inf", _7=None, _1200="NA"),
    "long": but(N, _1200=2**60 + 1),
    "padded": but([f"{i % 7:03}" for i in N], _1250="B12"),
    "stray": but([f"{i}.5" for i in N], _1222="lots"),
    "late": [None if i < 1100 else "word" for i in N],
    "truth": but(["true", "false"] * (ROWS // 2), _1299="maybe"),
    "comma": but([f"{i % 9 + 1},{i % 1000:03}" for i in N], _1210="1,5"),
    "dollars": but(N, _1211="$7"),
    "day first": but([f"{i % 12 + 1:02}/03/2024" for i in N], _1200="13/03/2024"),
    "iso": [f"2024-01-{i % 28 + 1:02} 10:{i % 60:02}:00" for i in N],
    "lines": [f'said "{i % 5}"\nand\n\nleft' for i in N],
}
PLAIN = written({"city": but(["Nice"] * ROWS, _1200="Köln"), "price": [i / 8 for i in N]})
LINES = PLAIN.splitlines(keepends=True)
ZIPPED = io.BytesIO()
with zipfile.ZipFile(ZIPPED, "w", zipfile.ZIP_DEFLATED) as archive:
    archive.writestr("plain.csv", PLAIN)
CSV = {
    "awkward": written(AWKWARD),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "zip": ZIPPED.getvalue(),
    "zstd in two frames": b"".join(
        pa.compress("".join(half).encode(), "zstd", asbytes=True)
        for half in (LINES[:500], LINES[500:])
    ),
    "utf-16": PLAIN.encode("utf-16"),
    "late cp1252": PLAIN.encode("cp1252"),
    "carriage returns": PLAIN.replace("\n", ""),
    "european": "Sales\n\n" + PLAIN.replace(",", ";").replace(".", ","),
    "padded": PLAIN.replace(",", ", "),
    "no header": "".join(LINES[1:]),
    "joined": PLAIN + PLAIN + "Total,5\n\nSource: the till\n",
    "index": written({"": N, "v": [i % 9 for i in N]}),
    "blank rows": "".join(line + ",\n" * (i * i % 7 == 1) for i, line in enumerate(LINES)),
    "lone column": "v\n" + "".join(f"{i}\n" if i * i % 11 > 3 else "\n" for i in range(9000)),
    "lone quote": written({"a": N, "t": ["u\nv" * 3] * ROWS}).replace("\n9,", '\n9,5" nail\n9,'),
    "empty column": PLAIN.replace("\r", ",\r"),
}


@pytest.mark.parametrize("name", CSV)
def test_csv_in_pieces_is_the_whole_table(name):
    assert_as_whole(CSV[name].encode() if isinstance(CSV[name], str) else CSV[name])


@pytest.mark.parametrize("name", ["JC-202103-citibike-tripdata.csv", "hour.csv"])
def test_real_files(name, monkeypatch):
    monkeypatch.setattr("eot_services.reading.streams._BLOCK_BYTES", 2**19)
    monkeypatch.setattr("eotcore.tables.sources.long._MOST_ROWS", 8192)
    assert_as_whole(public_data(name).read_bytes())


def json_lines(columns):
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    lines = (json.dumps({k: v for k, v in row.items() if v is not None}) for row in rows)
    return "\n".join(lines).encode()


NESTED = {
    "size": [None if i < 600 else {"w": i, "unit": "7" if i < 1200 else "cm"} for i in N],
    "vector": [None if i < 600 else [i, -i if i < 1000 else 0.5] for i in N],
    "tags": [["a", "b"][: i % 3] for i in N],
    "flag": [i % 3 == 0 for i in N],
    "at last an object": [i if i < 1200 else {"n": i} for i in N],
    "Price": [i if i < 700 else None for i in N],
    "price": [None if i < 700 else i for i in N],
    "number or word": but(N, _1250="pending"),
}


@pytest.mark.parametrize("columns", [AWKWARD, NESTED], ids=["awkward", "nested"])
def test_json_lines_in_pieces_are_the_whole_table(columns):
    assert_as_whole(gzip.compress(json_lines(columns)))


@pytest.mark.parametrize(
    "data",
    [
        "".join(but(LINES, _1250="Nice\n")).encode(),
        "".join(but(LINES, _1250='"Nice,1\n')).encode(),
        written({"a": but(N, _1250="1.234"), "b": N}, delimiter=";").encode(),
        ("é,1\n" + PLAIN).encode() + b"\xe9,2\n",
        gzip.compress(PLAIN.encode())[:-30],
        pa.compress(PLAIN.encode(), "zstd", asbytes=True)[:-30],
        json_lines({"a": N}) + b'\n{"a": }',
        json_lines({"a": N}) + b'\n{"a": 1, "a": 2}',
    ],
    ids=["ragged", "quote", "ambiguous", "encoding", "gzip", "zstd", "json", "key twice"],
)
def test_a_refusal_is_that_of_the_whole_file(data):
    with pytest.raises(InputError) as whole:
        read_table(data)
    with pytest.raises(InputError) as streamed:
        reading = read_file(
            io.BytesIO(data), options=ReadOptions(), limits=ReadLimits(), large_bytes=1
        )
        list(reading.pieces())
    assert (streamed.value.row, str(streamed.value)) == (whole.value.row, str(whole.value))


@pytest.mark.parametrize("limit", ["max_rows", "max_streamed_bytes"])
def test_an_inflating_file_stops_at_a_limit(limit):
    with pytest.raises(TooLargeError, match=limit.upper()):
        flow(gzip.compress(b"a,b\n" + b"1,2\n" * 10**6), {limit: 20_000})


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.text('u ,"\n', max_size=9).map("k{}z".format), min_size=1, max_size=9))
def test_quoted_cells_survive_any_cut(labels):
    assert_as_whole(written({"n": [i % 9 for i in N], "t": (labels * ROWS)[:ROWS]}).encode())
