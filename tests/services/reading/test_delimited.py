"""CSV as people save it gives the clean file's table, or a message that settles it."""

import bz2
import csv
import gzip
import io
import lzma

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eot_services.reading import ReadOptions, read_table
from eotcore import InputError
from support.tables import contents

CLEAN = "city,price,qty\nZürich,1234.5,7\nKöln,-0.25,1200\nParis,,3\nKöln,8,4\n"
TABLE = {
    "city": ["Zürich", "Köln", "Paris", "Köln"],
    "price": [1234.5, -0.25, None, 8],
    "qty": [7, 1200, 3, 4],
}
LINES = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(data, **options):
    data = data.encode() if isinstance(data, str) else data
    return read_table(data, options=ReadOptions(**options))


def each_line(change):
    return "\n".join(change(line, number) for number, line in enumerate(LINES))


VARIANTS = {
    "clean": (CLEAN, None),
    **{name: (CLEAN.encode(name), None) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": (CLEAN.encode("cp1252"), "encoding_guessed"),
    **{repr(end): (CLEAN.replace("\n", end), None) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{repr(mark): (CLEAN.replace(",", mark), None) for mark in (";", "\t", "|", ", ", " , ")},
    **{m.__name__: (m.compress(CLEAN.encode()), None) for m in (gzip, bz2, lzma)},
    **{gap: (CLEAN.replace(",,", f",{gap},"), None) for gap in ("NA", "null", "-", "#N/A", " ")},
    "decimal comma": (EUROPEAN, None),
    "thousands points": (EUROPEAN.replace("1234", "1.234").replace("1200", "1.200"), None),
    "thousands spaces": (EUROPEAN.replace("1234", "1\xa0234"), None),
    "thousands commas": (CLEAN.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"'), None),
    "accounting": (CLEAN.replace("-0.25", "($0.25)").replace(",8", ",$8"), "symbols_removed"),
    "minus sign": (CLEAN.replace("-", "−"), None),
    "quoted": (each_line(lambda line, _: '"' + line.replace(",", '","') + '"'), None),
    "quoted and padded": (each_line(lambda line, _: '"' + line.replace(",", '", "') + '"'), None),
    "sep line": ("sep=;\n" + EUROPEAN, None),
    "title": ("Sales, first quarter\n\n" + CLEAN, "rows_skipped"),
    "padded title": ("Sales,,\nRows:,4,\n,,\n" + CLEAN, "rows_skipped"),
    "units": (CLEAN.replace("qty\n", "qty\n,(EUR),(pcs)\n"), "units_row"),
    "blank rows": (CLEAN.replace("Paris", ",,\nParis") + ",,\n,,\n", "blank_rows"),
    "empty columns": (each_line(lambda line, _: line + ",,"), None),
    "rows end in a comma": (each_line(lambda line, i: line + "," * bool(i)), None),
    "pandas index": (each_line(lambda line, i: f"{i - 1 if i else ''},{line}"), "index_column"),
    "R row names": (each_line(lambda line, i: f"{i},{line}" if i else line), "index_column"),
    "total": (CLEAN + "Total,1242.25,1214\n", "footer_skipped"),
    "note": (CLEAN + "\nSource: the till\n", "footer_skipped"),
    "joined files": (CLEAN.replace("Paris", f"\ufeff{LINES[0]}\nParis"), "header_repeated"),
    "fenced": (f"```csv\n{CLEAN}```\n", None),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_gives_the_clean_table_and_says_what_it_assumed(variant):
    data, code = VARIANTS[variant]
    reading = read(data)
    assert contents(reading.table) == TABLE
    assert [notice.code for notice in reading.warnings] == ([code] if code else [])


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ("site_a,KL-17,Tue 9:05 AM,Tue 9:20 AM,B4", "site_b,KL-17,,3/4/25 9:21 AM,"),
        ("site_a,KL-17,soon,pending,B4", "site_b,QF-230,1,2,C11"),
        ("ale,lager,16.0 oz.,12 kg,2 m", "stout,porter,12,1,3"),
    ],
)
def test_a_first_row_of_unreadable_values_is_no_second_header(first, later):
    table = read(f"source,trip,planned,actual,stand\n{first}\n" + f"{later}\n" * 60).table
    assert (table.names, table.rows) == (("source", "trip", "planned", "actual", "stand"), 61)


def test_two_rows_of_names_are_still_ambiguous():
    with pytest.raises(InputError, match="could be the header"):
        read("place,sales,costs\ncity,Q1,Q2\n" + "Nice,1,2\n" * 20)


def test_what_was_understood_reads_the_file_again():
    data = ("Sales\n\n" + EUROPEAN).encode("cp1252")
    understood = read(data).understood
    assert understood == {
        "encoding": "cp1252",
        "delimiter": ";",
        "decimal": ",",
        "header": True,
        "skip_rows": 2,
    }
    again = read(data, **understood)
    assert (contents(again.table), again.warnings) == (TABLE, ())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2\n3,4\n", {"x1": [1, 3], "x2": [2, 4]}),
        ("u,1\nv,2\n", {"x1": ["u", "v"], "x2": [1, 2]}),
        ("1,5;2\n3;4,25\n", {"x1": [1.5, 3], "x2": [2, 4.25]}),
        ("v\n1,5\n2\n", {"v": [1.5, 2]}),
        ('v\n1\n""\n2\n""\n', {"v": [1, None, 2, None]}),
        ("Year,2024\n\nc,v\nu,1\nw,2\nu,3\n", {"c": ["u", "w", "u"], "v": [1, 2, 3]}),
        ("By,Ann,\na,b,c\nu,v,w\nu,v,x\n", {"a": ["u", "u"], "b": ["v", "v"], "c": ["w", "x"]}),
        ("ip,v\n10.0.0.1,1.234\n", {"ip": ["10.0.0.1"], "v": [1.234]}),
        ("a,b\n-,-\n1,2\n3,4\n", {"a": [1, 3], "b": [2, 4]}),
        ("a,b\n-,-\n1,-\n3,4\n", {"a": [None, 1, 3], "b": [None, None, 4]}),
        ("Title\n\nv\n1\n2\n", {"v": [1, 2]}),
        ("0,1\n0.5,1.5\n2.5,0.1\n", {"0": [0.5, 2.5], "1": [1.5, 0.1]}),
        ("c,2019,2020\nu,5,6\nv,7,8\n", {"c": ["u", "v"], "2019": [5, 7], "2020": [6, 8]}),
        ("# a b\n1.0e0  2\n 3 4\n", {"a": [1, 3], "b": [2, 4]}),
        ("c\nNew York\nRoute 66\n", {"c": ["New York", "Route 66"]}),
        ("a,t\n1,u;v\n2,w;x\n", {"a": [1, 2], "t": ["u;v", "w;x"]}),
        ('a,t\n1,5" nail\n2,"u\nv"\n', {"a": [1, 2], "t": ['5" nail', "u\nv"]}),
        ("a,b\n1,\n,2\n,\n3,4\n", {"a": [1, None, None, 3], "b": [None, 2, None, 4]}),
        ("a,b\nNA,NA\n1,2\n3,4\n", {"a": [None, 1, 3], "b": [None, 2, 4]}),
        ("| a | b |\n|---|---|\n| 1 | 2 |\n| 3 | 4 |\n", {"a": [1, 3], "b": [2, 4]}),
        ("p\n7%\n12.5%\n", {"p": [0.07, 0.125]}),
        ("d\n13/01/2024\n01/02/2024\n", {"d": ["2024-01-13", "2024-02-01"]}),
        ("d\n1/13/2024 1:05 PM\n", {"d": ["2024-01-13T13:05:00"]}),
        ("d\n2024-01-01T10:00:00+01:00\n", {"d": ["2024-01-01T09:00:00"]}),
        ("d\n01/02/2024\n", {"d": ["01/02/2024"]}),
    ],
)
def test_contents(text, expected):
    assert contents(read(text).table) == expected


@pytest.mark.parametrize("gap", ["", ","])
def test_many_scattered_blank_rows_are_missing_values(gap):
    missing = {1, 2, 5, 9, 11, 18, 19}
    width = len(gap) + 1
    rows = [gap if i in missing else ",".join([f"{i}.5"] * width) for i in range(30)]
    text = "\n".join([",".join("ab"[:width]), *rows])
    assert read(text).table.columns[0].missing == len(missing)
    assert read(text, blank_rows="skip").table.rows == 30 - len(missing)


@pytest.mark.parametrize(
    ("encoding", "cities"),
    [
        ("cp1251", ["Москва", "Казань", "Новосибирск"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk"]),
        ("shift_jis", ["東京", "大阪", "さいたま"]),
        ("shift_jis", ["ドイツ", "フランス", "カナダ"]),
        ("euc_jp", ["ドイツ", "フランス", "カナダ"]),
        ("cp1251", ["да", "нет"] * 20),
        ("cp1251", ["Омск", "Тула"]),
        ("koi8_r", ["Омск", "Тула", "Пермь"]),
        ("gbk", ["北京", "上海", "深圳"]),
        ("gbk", ["成功", "失败"] * 20),
        ("gbk", ["男", "女"] * 20),
        ("cp949", ["서울", "부산"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
    ],
)
def test_legacy_code_pages(encoding, cities):
    text = "c,v\n" + "".join(f"{city},1\n" for city in cities)
    assert contents(read(text.encode(encoding)).table)["c"] == cities


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        ("a;b\n1.234;5\n", {"decimal": ","}, [1234]),
        ("a\tb\n1,234\t5\n", {"decimal": "comma"}, [1.234]),
        ("a\tb\n1,234\t5\n", {"decimal": "."}, [1234]),
        ("Sales\na\n1\n2\n3\n", {"skip_rows": 1}, [1, 2, 3]),
        ("a,b\né,1\n".encode() + b"\xe9,2\n", {"encoding": "latin-1"}, ["Ã©", "é"]),
    ],
)
def test_ambiguity_is_refused_naming_the_option_that_settles_it(data, options, expected):
    (option,) = options
    with pytest.raises(InputError, match=f"`{option}`") as caught:
        read(data)
    assert caught.value.option == option
    assert contents(read(data, **options).table)["a"] == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("5,6\n1,2\n", {"header": True}, {"5": [1], "6": [2]}),
        ("u\nv\n", {"header": False}, {"x1": ["u", "v"]}),
        ("a:b\n1:2\n", {"delimiter": ":"}, {"a": [1], "b": [2]}),
        ("a\n1\n\n2\n", {"blank_rows": "missing"}, {"a": [1, None, 2]}),
        ("d\n01/02/2024\n", {"date_order": "dmy"}, {"d": ["2024-02-01"]}),
        ("[1],b\n1,2\n", {"format": "csv"}, {"[1]": [1], "b": [2]}),
    ],
)
def test_options_win_over_guesses(text, options, expected):
    assert contents(read(text, **options).table) == expected


@pytest.mark.parametrize(
    ("text", "code", "row", "words"),
    [
        ("a,b\n1,2\n3\n5,6\n", "ragged_rows", 2, "line 3 has 1 cell"),
        ("a,b\n1,2\n\n3,4,5\n", "ragged_rows", 2, "line 4 has 3 cells"),
        ('a,b,c\n"u,v",2\n"w",3,4\n', "ragged_rows", 1, "line 2 has 2 cells"),
        ("a,b\n1,2,3\n4,5,6\n", "ragged_rows", 1, "line 2 has 3 cells"),
        ('a,b\n1,2\n3,"u\n5,6\n', "unreadable_file", 2, "never closed"),
        ("a,b\n", "empty_file", None, "no rows"),
        (",,\n,,\n", "empty_file", None, "no rows"),
        ("", "empty_file", None, "no rows"),
    ],
)
def test_refusals_name_the_place(text, code, row, words):
    with pytest.raises(InputError, match=words) as caught:
        read(text)
    assert (caught.value.code, caught.value.row) == (code, row)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("a,b\n1,2\n3,oops\n5,6\n", "stray_text", "row 2 has 'oops'"),
        ("a;b\n1,5;1\n2.5;1\n3,5;1\n", "stray_text", "row 2 has '2.5"),
        ("g,v\nu,oops\nu,1\nw,2\nw,3\n", "stray_text", "row 1 has 'oops'"),
        ("a,b\n1,2\n3,1e999\n", "infinite_value", "row 2"),
        ("a,a\n1,2\n3,4\n", "duplicate_column", "'a'"),
    ],
)
def test_faults_in_a_column_are_announced_and_left_for_the_test(text, code, words):
    (notice,) = read(text).warnings
    assert notice.code == code
    assert words in notice.message


label = st.text('uv ,;"\n|é', max_size=6).map("k{}z".format)
number = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(number, label, st.none() | number), min_size=2), st.sampled_from(",;\t"))
def test_what_a_csv_writer_writes_is_read_back(rows, delimiter):
    rows = [(0.5, "kz", 0.5), *rows]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("a", "b", "c"), *rows])
    expected = dict(zip("abc", map(list, zip(*rows, strict=True)), strict=True))
    assert contents(read(text.getvalue()).table) == expected


PIECES = [*(bytes([byte]) for byte in b',;\t\n\r" .-#%a1\0\xe9[]{}:'), b"NA", b"1,5", b"2024-01-01"]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join))
def test_any_bytes_give_a_table_or_a_message(data):
    try:
        assert read(data).table.rows > 0
    except InputError as error:
        assert str(error).endswith(".")


@pytest.mark.parametrize(
    "text",
    [
        "ad,v\n{},1.5\n,2\n{},3\n",
        "ad;v\n {} ;1,5\nn/a;2\n+{};3\n",
        'ad,v\n"{:,}",1.5\n,2\n{}.0,3\n',
    ],
)
def test_long_codes_keep_every_digit(text):
    codes = [120210000000000001, 10**30 + 1]
    assert contents(read(text.format(*codes)).table)["ad"] == [codes[0], None, codes[1]]
