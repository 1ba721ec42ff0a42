"""Dirty cells, ids, times, text and lists: what is found, what is said, and what is no change."""

import io
import uuid
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dirty
import dirty_tables
import eotcore
from eot_services.reading import read_table
from eot_services.report import render_report
from eotcore.tables import LongTable
from support.needs import public_data
from support.tables import encoded

N = 400
SPOILT = slice(100, 124)  # 6% of the rows


def customers(seed):
    rng = np.random.default_rng(seed)
    born = pd.Timestamp("1950") + pd.to_timedelta(rng.integers(18_000, size=N), "D")
    start = pd.Timestamp("2024-05-01") + pd.to_timedelta(
        86_400 * seed + rng.integers(86_400, size=N), "s"
    )
    words = [
        "my",
        "parcel",
        "order",
        "was",
        "late",
        "broken",
        "missing",
        "again",
        "please",
        "refund",
        "thanks",
        "help",
    ]
    return pd.DataFrame(
        {
            "order_id": 500 + N * seed + np.arange(N),
            "card": rng.integers(10**9, 10**10, N).astype(str).astype(object) + "-K",
            "price": rng.lognormal(3, 0.5, N).round(2),
            "city": rng.choice(["Birmingham", "Huntsville", "Montgomery", "Mobile"], N),
            "zip": rng.choice([f"35{k}94" for k in range(10)], N),
            "birth_date": born,
            "start": start,
            "end": start + pd.to_timedelta(rng.integers(60, 3000, N), "s"),
            "tags": [
                "|".join(rng.choice(words, rng.integers(1, 4), replace=False)) for _ in range(N)
            ],
            "message": [" ".join(rng.choice(words, rng.integers(5, 14))) for _ in range(N)],
        }
    ).astype(object)


def spoilt(column, change):
    rows = customers(1)
    cells = rows[column].tolist()
    cells[SPOILT] = [change(cell, rows.iloc[k]) for k, cell in enumerate(cells[SPOILT], 100)]
    return rows.assign(**{column: cells})


def csv(rows):
    return read_table(rows.to_csv(index=False).encode()).table


FAULTS = {
    "is not a number, like 'pending',": ("price", lambda cell, row: "pending"),
    "is not a number, like 'inf',": ("price", lambda cell, row: np.inf),
    "is not a number, like '": ("price", lambda cell, row: f"{cell} EUR"),
    "close to a common one": ("city", lambda cell, row: cell.replace(cell[row.order_id % 5], "x")),
    "is padded with space": ("city", lambda cell, row: cell + " "),
    "is in upper case": ("city", lambda cell, row: cell.upper()),
    "is written like '3xx94'": (
        "zip",
        lambda cell, row: "3xx94" if row.order_id % 4 == 0 else f"3x{cell[2:]}",
    ),
    "is 0 ": ("order_id", lambda cell, row: 0),
    "repeats": ("order_id", lambda cell, row: cell - 50),
    "is negative": ("order_id", lambda cell, row: -cell),
    "has 9 characters": ("card", lambda cell, row: cell[3:]),
    "is in lower case": ("card", lambda cell, row: cell.lower()),
    "is 1970-01-01 ": ("birth_date", lambda cell, row: pd.Timestamp("1970")),
    "is 9999-12-31 ": ("end", lambda cell, row: "9999-12-31 23:59:59"),
    "is 1985-06-15 ": ("birth_date", lambda cell, row: pd.Timestamp("1985-06-15")),
    "is after 20": ("start", lambda cell, row: cell + pd.DateOffset(years=100)),
    "is not a time, like 'Contact Airline',": ("start", lambda cell, row: "Contact Airline"),
    "has no time of day": ("start", lambda cell, row: cell.floor("D")),
    "is written like '02/05/2024": ("start", lambda cell, row: f"{cell:%d/%m/%Y %H:%M:%S}"),
    "is before 'start'": ("end", lambda cell, row: row.start - pd.Timedelta("1h")),
    "includes 'NEW'": ("tags", lambda cell, row: cell + "|NEW"),
    "has garbled characters": ("message", lambda cell, row: cell + " trÃ¨s"),
    "has 12 characters": ("message", lambda cell, row: cell[:11] + "."),
    "is 'no comment given here'": ("message", lambda cell, row: "no comment given here"),
}


@pytest.mark.parametrize(("said", "read"), list(zip(FAULTS, cycle([csv, pd.DataFrame]))))
def test_a_fault_is_named_with_its_share_and_its_rows(said, read):
    column, change = FAULTS[said]
    result = eotcore.compare(read(customers(0)), read(spoilt(column, change)), seed=1)
    finding = result.findings[0]
    assert result.reject
    assert finding.columns[0] == column
    assert said in finding.text
    assert (finding.figures["first"], finding.figures["second"]) == (0, 24 / N)
    assert (
        np.mean([100 < row <= 124 or said == "repeats" for row in result.rows[1].numbers[:20]])
        > 0.8
    )
    assert set(customers(0)) == {column.name for column in result.columns}


def test_a_finding_is_drawn_with_the_cells_as_text():
    second = spoilt("price", lambda cell, row: "<b>soon</b>")
    result = eotcore.compare(customers(0), second, seed=1)
    page = render_report(result, result.figures)
    assert page.count("is not a number, like &#39;&lt;b&gt;soon") > 1
    assert "<b>soon" not in page


@pytest.mark.parametrize("options", [{}, {"test": "l2"}, {"missing": "drop"}])
def test_one_stray_cell_is_no_change_and_is_never_silent(options):
    first, second = customers(0), customers(1)
    second.loc[41, "price"] = "pending"
    result = eotcore.compare(first, second, names=["old", "new"], seed=1, **options)
    (message,) = (w.message for w in result.warnings if w.code == "unreadable_cells")
    assert "1 cell" in message and "'pending' in row 42 of 'new'" in message
    price = next(column for column in result.columns if column.name == "price")
    assert price.missing_rates == [0, 0]
    assert result.settings.sample_sizes == [N, N]
    assert not result.reject


def test_the_l2_test_sees_unreadable_cells_too():
    first, second = ({"v": [*np.random.default_rng(k).normal(size=N)]} for k in (0, 1))
    second["v"][:100] = ["pending"] * 100
    finding = eotcore.compare(first, second, test="l2", seed=1).findings[0]
    assert finding.text == "'v' cannot be read in 25% of rows, up from 0%"


@pytest.mark.parametrize(
    "options",
    [{"unreadable": "refuse"}, {"preset": "paper"}, {"missing": "error"}],
)
def test_some_options_still_refuse(options):
    with pytest.raises(eotcore.InputError, match=r"row 101, column 'price'.*'pending'"):
        eotcore.compare(customers(0), spoilt("price", lambda cell, row: "pending"), **options)


def test_long_tables_count_every_unreadable_cell(monkeypatch):
    monkeypatch.setattr("eotcore.tables.sources.long._MOST_ROWS", 128)
    monkeypatch.setattr("eotcore.planning.preparing.LOADED_CELLS", 0)
    samples = customers(0), spoilt("price", lambda cell, row: "pending")
    result = eotcore.compare(*(LongTable.of(eotcore.to_table(rows)) for rows in samples), seed=1)
    assert result.findings[0].text.endswith("like 'pending', in 6% of rows, up from 0%")
    assert any("24 cells" in w.message and "row 101" in w.message for w in result.warnings)


@pytest.mark.parametrize(
    ("written", "factor"),
    [
        ("{:.0f} patients", 1),
        ("{:.0f}%", 0.01),
        ("${:,.2f}", 1),
        ("{:.0f},0 kg", 1),
        ("{:.0f},0", 1),
    ],
)
def test_numbers_that_all_carry_one_unit_are_numbers(written, factor):
    numbers = 1000.0 + np.arange(40) ** 2
    x = {"v": [written.format(number) for number in numbers]}
    assert encoded(x, x).samples[0][:, 0] == pytest.approx(factor * numbers)


def test_quarters_are_no_numbers_with_a_unit():
    x = {"period": [f"{year}Q{quarter}" for year in range(2000, 2020) for quarter in "1234"] * 3}
    assert encoded(x, x).columns[0].type == "categorical"


def test_another_mix_of_levels_is_not_told_by_their_length():
    rng = np.random.default_rng(0)
    short = ["".join(rng.choice(list("abcdefgh"), 5)) for _ in range(20)]
    long = ["".join(rng.choice(list("abcdefgh"), 12)) for _ in range(20)]
    x, y = ({"c": rng.choice(names, N)} for names in (short, short + long))
    assert [f.kind for f in eotcore.compare(x, y, seed=1).findings] == ["levels"]


def hex_counter(numbers):
    return [f"{number:08x}" for number in numbers]


def time_ordered(numbers):
    rng = np.random.default_rng(numbers[0])
    return [f"{1_700_000_000_000 + 977 * int(n):012x}-{rng.bytes(6).hex()}" for n in numbers]


def hours(numbers):
    return pd.Timestamp("2024-03-30 18:00") + pd.to_timedelta(numbers // 40, "h")


ADVANCING = {
    "counter": lambda numbers: numbers,
    "thinned counter": lambda numbers: 1237 * numbers,
    "shuffled counter": lambda numbers: np.random.default_rng(0).permutation(numbers),
    "several rows an id": lambda numbers: numbers // 3,
    "prefixed": lambda numbers: [f"ORD-{number}" for number in numbers],
    "padded": lambda numbers: [f"{number:04d}" for number in numbers],
    "dated": lambda numbers: [f"202401{n // N + 9:02d}-{n % N + 1}" for n in numbers],
    "hexadecimal": hex_counter,
    "time-ordered": time_ordered,
    "uuid": lambda numbers: [str(uuid.uuid5(uuid.NAMESPACE_OID, str(n))) for n in numbers],
    "hours": hours,
    "one stamp a load": lambda numbers: (
        pd.Timestamp("2024-01-01") + pd.to_timedelta(numbers // N * 86_430, "s")
    ),
    "through 1970": lambda numbers: pd.Timestamp("1968-01-01") + pd.to_timedelta(numbers, "D"),
    "years later": lambda numbers: (
        pd.Timestamp("2001") + pd.to_timedelta(numbers // N * 3000 + numbers % 3, "D")
    ),
    "month names": lambda numbers: (
        pd.Timestamp("2024-03-20") + pd.to_timedelta(numbers // 20, "D")
    ).strftime("%B %d, %Y"),
    "unix time": lambda numbers: 1_700_000_000 + 17 * numbers,
}


@pytest.mark.parametrize("kind", ADVANCING)
def test_ids_and_times_that_move_on_are_no_change(kind):
    name = "created_at" if kind == "unix time" else "order_id"
    noise = np.random.default_rng(0).normal(size=N)
    numbers = 2 * N + np.arange(2 * N)  # The first sample ends at 1,199, past a power of ten.
    x, y = ({name: ADVANCING[kind](half), "x": noise} for half in np.split(numbers, 2))
    for samples in ((x, y), map(csv, map(pd.DataFrame, (x, y)))):
        assert eotcore.compare(*samples, seed=1, replicates=39).p_value > 0.2


@pytest.mark.parametrize("written", [int, "ORD-{}".format])
def test_a_counter_that_is_cut_short_is_found(written):
    numbers = 2_345_000 + 1001 * np.arange(2 * N)
    numbers[-20:] //= 1000
    x, y = ({"order_id": list(map(written, half))} for half in np.split(numbers, 2))
    text = eotcore.compare(x, y, seed=1).findings[0].text
    assert text.startswith("'order_id' has a number below 100,000, like")


def test_repeats_are_found_where_both_samples_list_the_same_ids():
    rng = np.random.default_rng(0)
    ids = np.array([f"C-{number}" for number in rng.choice(10**6, N, replace=False)])
    x, y = ({"customer": rng.permutation(ids), "x": rng.normal(size=N)} for _ in range(2))
    assert not eotcore.compare(x, y, seed=1).reject
    y["customer"][:20] = y["customer"][20:40]
    text = eotcore.compare(x, y, seed=1).findings[0].text
    assert text == "'customer' repeats in 5% of rows, up from 0%"


def saved(rows, form):
    file = io.BytesIO()
    if form == "parquet":
        rows.to_parquet(file, index=False)
    elif form == "json":
        rows.to_json(file, orient="records", date_format="iso")
    elif form == "spaced":
        file.write(rows.to_csv(index=False).replace(",", ", ").encode())
    else:
        rows.to_csv(file, index=False, sep=";", decimal=",")
    return read_table(file.getvalue()).table


@pytest.mark.parametrize("form", ["parquet", "json", "spaced", "semicolons"])
def test_the_same_table_in_another_format_is_no_change(form):
    rows = customers(0).infer_objects()
    assert eotcore.compare(csv(rows), saved(rows, form), seed=1).p_value > 0.9


def test_dates_in_another_layout_are_found_in_files():
    first, second = customers(0).infer_objects(), customers(20).infer_objects()
    second["start"] = second["start"].dt.strftime("%d/%m/%Y %H:%M:%S")
    text = eotcore.compare(csv(first), csv(second), seed=1).findings[0].text
    assert text.startswith("'start' is written like '21/05/2024")
    first["start"] = (first["start"] + pd.Timedelta("19D")).dt.strftime("%d/%m/%Y %H:%M:%S")
    second.loc[3, "start"] = "Contact Airline"
    assert not eotcore.compare(
        csv(first[["start", "price"]]), csv(second[["start", "price"]]), seed=1
    ).reject


def test_summer_time_is_no_change_in_its_own_zone():
    rng = np.random.default_rng(0)

    def month(first):
        clock = pd.Timestamp(first) + pd.to_timedelta(
            24 * rng.integers(28, size=N) + rng.normal(11, 1.5, N), "h"
        )
        return {"at": pd.Series(clock.round("s").tz_localize("America/New_York"))}

    samples = month("2024-01-01"), month("2024-06-01")
    compare = partial(eotcore.compare, *samples, derive=["time_of_day"], seed=1)
    assert compare().reject
    assert not compare(time_zone="America/New_York").reject


def levels(choices, shares, seed):
    return {"c": np.random.default_rng(seed).choice(np.array(choices, object), N, p=shares)}


@pytest.mark.parametrize("read", [dict, lambda columns: csv(pd.DataFrame(columns).assign(k=1))])
def test_na_and_none_are_levels_where_the_column_shows_it(read):
    regions = (
        levels(["NA", "EU", "APAC"], p, k) for k, p in enumerate([[0.3, 0.4, 0.3], [0.6, 0.2, 0.2]])
    )
    result = eotcore.compare(*map(read, regions), seed=1)
    assert result.findings[0].text.startswith("'c' is 'NA' in")
    assert result.columns[0].missing_rates == [0, 0]
    grades = levels(["None", "Minor"], [0.6, 0.4], 0), levels([None, "Minor"], [0.6, 0.4], 1)
    assert eotcore.compare(*map(read, grades), seed=1).reject
    assert not eotcore.compare(*map(read, grades), missing_values=["None"], seed=1).reject


def test_na_is_a_gap_where_numbers_use_it_or_it_fits_no_level_unless_the_caller_says():
    def gaps(x, **options):
        data = encoded(x, x, options=options)
        return data.columns[0].missing_rates[0], [notice.code for notice in data.warnings]

    assert gaps({"c": ["NA", "TX", "CA", "TX"], "v": ["1", "NA", "3", "4"]}) == (0.25, [])
    assert gaps({"c": ["NA", "red", "blue", "red"]}) == (0.25, ["gap_or_level"])
    assert gaps({"c": ["NA", "red", "blue", "red"]}, categorical=["c"]) == (0, [])


@pytest.mark.parametrize("read", [dict, lambda columns: csv(pd.DataFrame(columns))])
@pytest.mark.parametrize(("old", "new"), [("1.1", "1.10"), ("02116", "2116")])
def test_codes_keep_their_spelling_as_categories(old, new, read):
    x, y = (read(levels([code, "3"], [0.5, 0.5], 0)) for code in (old, new))
    assert not eotcore.compare(x, y, seed=1).reject
    assert eotcore.compare(x, y, categorical=["c"], seed=1).columns[0].new_levels == {
        "sample 1": [old],
        "sample 2": [new],
    }


def test_a_table_stored_without_its_spellings_is_no_change_from_its_file():
    rows = pd.DataFrame(levels(["02116", "10001"], [0.5, 0.5], 0))
    table = csv(rows.assign(region=np.resize(["NA", "EU ", "APAC"], N)))
    # Format 2 had none of these fields, and reading it gives their defaults.
    columns = (replace(column, written=(), keeps_writing=False) for column in table.columns)
    old = replace(table, columns=tuple(columns))
    assert eotcore.compare(old, table, categorical=["c"], seed=1).p_value > 0.9


def test_the_numbers_of_a_map_are_tested_by_key():
    rng = np.random.default_rng(0)

    def table(weight):
        cells = [[("height", rng.normal(170)), ("weight", rng.normal(weight))] for _ in range(N)]
        return pa.table({"m": pa.array(cells, pa.map_(pa.string(), pa.float64()))})

    assert eotcore.compare(table(70), table(71), seed=1).findings[0].columns == [
        "m (value of weight)"
    ]
    assert not eotcore.compare(table(70), table(70), seed=1).reject


def test_the_public_dirty_tables():
    public_data("dirty-tables.zip")
    cases = dirty_tables.dirty_columns()
    draws = [(partial(dirty_tables.with_errors, *case), case[1]) for case in cases]
    assert len(cases) == 21
    assert sum(dirty.names_first(*draw, seed=0) for draw in draws) >= 18
    assert sum(dirty.rejects(draw, seed) for draw in dirty.CLEAN.values() for seed in range(2)) <= 1
