"""Text that is just over a limit is refused unparsed, and text that is just within it is read."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eot_services.reading import ReadLimits, TooLargeError, read_table, sizing

ROWS = 40
RECORDS = [{"a": i, "b": f'x, "[{i % 3}]"\n\\', "c": i / 4} for i in range(ROWS)]
ARRAYS = [[i, i % 3, i / 4] for i in range(ROWS)]
PLAIN = [f"{i},u{i % 3},{i / 4}\n" for i in range(ROWS)]
FILES = {
    "records": json.dumps(RECORDS, indent=1),
    "arrays": json.dumps(ARRAYS),
    "lines of records": "\n".join(map(json.dumps, RECORDS)),
    "lines of arrays": ",\n".join(map(json.dumps, ARRAYS)),
    "csv": "a,b,c\n" + "".join(PLAIN),
    "no header, no last line feed": "".join(f"{a},{b},{c}\n" for a, b, c in ARRAYS).strip(),
    "text first": "b,a,c\n" + "".join(f"u{b},{a},{c}\n" for a, b, c in ARRAYS),
    "quoted": "a,b,c\n" + "".join(f'{a},"x,\n\n""{b}""",{c}\n' for a, b, c in ARRAYS),
    "empty column": "a,b,c,\n" + "".join(line.replace("\n", ",\n") for line in PLAIN),
    "untidy": "".join(
        ["a,b,c\n", *PLAIN[:9], "\n,,\na,b,c\n", *PLAIN[9:], "Total,,7\n,,\n\nSource: the till\n"]
    ),
}


@pytest.mark.parametrize(("limit", "size"), [("max_cells", 3 * ROWS), ("max_rows", ROWS)])
@pytest.mark.parametrize("name", FILES)
def test_the_limit_is_exact_before_parsing(name, limit, size, monkeypatch):
    monkeypatch.setattr(sizing, "_CHUNK", 7)
    data = FILES[name].encode()
    assert read_table(data, limits=ReadLimits(max_columns=4, **{limit: size})).table.rows == ROWS

    for parser in ("json_rows.parse_documents", "delimited._read_fast"):
        monkeypatch.delattr(f"eot_services.reading.{parser}")
    with pytest.raises(TooLargeError, match=limit.upper()):
        read_table(data, limits=ReadLimits(max_columns=4, **{limit: size - 1}))


@pytest.mark.parametrize("document", [{"data": RECORDS, "n": 1}, [["a", "b", "c"], *ARRAYS]])
def test_a_wrapper_or_header_does_not_count(document, monkeypatch):
    monkeypatch.setattr(sizing, "_CHUNK", 7)
    data = json.dumps(document).encode()
    limits = ReadLimits(max_rows=ROWS, max_columns=3, max_cells=3 * ROWS)
    assert read_table(data, limits=limits).table.rows == ROWS
    with pytest.raises(TooLargeError, match="MAX_ROWS"):
        sizing.check_json(data, ReadLimits(max_rows=ROWS - 2, max_columns=3))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.text('\\",[]{}a', max_size=6), min_size=2, max_size=8), st.integers(1, 9))
def test_strings_hide_their_marks_wherever_a_piece_ends(cells, chunk):
    data = json.dumps([dict(enumerate(cells))]).encode()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sizing, "_CHUNK", chunk)
        sizing.check_json(data, ReadLimits(max_cells=len(cells), max_json_depth=2))
        with pytest.raises(TooLargeError):
            sizing.check_json(data, ReadLimits(max_cells=len(cells) - 1))
