"""One schema reads a table alike whole, in pieces and as a monitor's window."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import eotcore
from eotcore import Options, to_table
from eotcore.tables import Schema, settle_schema, windows_by_rows
from eotcore.tables.encoding.selection import Request, Selection

ROWS = 360


def messy(seed):
    """A table with a column of every type, and a few dirty cells of every kind in random rows."""
    rng = np.random.default_rng(seed)

    def spoilt(cells, *dirt):
        cells = np.array(cells, object)
        for value in dirt:
            cells[rng.integers(ROWS, size=rng.integers(6))] = value
        return cells

    start = pd.Timestamp("2024-03-01") + pd.to_timedelta(rng.integers(10**6, size=ROWS), "s")
    tags = [rng.choice(list("abcdefghij"), rng.integers(1, 4), replace=False) for _ in range(ROWS)]
    return {
        "price": spoilt(rng.lognormal(3, 1, ROWS).round(2), "pending", None, np.inf, "-"),
        "sevenths": (rng.integers(30, size=ROWS) / 7).astype(np.float32),
        "stay": spoilt([f"{n} nights" for n in rng.integers(2, 40, ROWS)], "1 night", "2 weeks"),
        "wait": spoilt([f"{n}m{n % 60}s" for n in rng.integers(500, size=ROWS)], "never"),
        "paid": spoilt(rng.random(ROWS) < 0.5, None),
        "region": spoilt(rng.choice(["NA", "EU", "APAC"], ROWS), " EU", "apac", None),
        "zip": spoilt(rng.choice(["02116", "10001", "94103"], ROWS), "2116", "3xx94"),
        "order_id": spoilt(np.arange(ROWS) + 900, 0),
        "trace": spoilt([rng.bytes(8).hex() + "z" for _ in range(ROWS)], "unknown"),
        "start": spoilt(start.astype(str), "1970-01-01", "Contact Airline", None),
        "end": start + pd.to_timedelta(rng.integers(-50, 5000, ROWS), "s"),
        "tags": [", ".join(some) for some in tags],
        "basket": [rng.integers(50, size=rng.integers(1, 7)).tolist() for _ in range(ROWS)],
        "note": [f"the caller asked about {rng.bytes(3).hex()} again" for _ in range(ROWS)],
    }


def plain(cells):
    if cells.levels is None:
        return [None if value != value else value for value in cells.values.tolist()]
    return [None if code < 0 else cells.levels[code] for code in cells.values.tolist()]


def everything(schema, batch):
    """Each row's values, gaps, unreadable cells and traits."""
    found = {}
    for name, parsed in batch.items():
        cells = zip(plain(parsed.values), parsed.missing, parsed.unreadable, strict=True)
        found[name] = list(cells)
    return found | {trait.key: plain(trait(batch)) for trait in schema.traits}


@pytest.mark.parametrize("seed", range(8))
def test_a_table_gives_the_same_cells_whole_in_pieces_and_as_a_window(seed):
    columns = messy(seed)
    table = to_table(columns)
    options = Options(derive=["span", "weekday"])
    selection = Selection.fit(Request.of([table, table], options, None, None, None, False, 100))
    schema = selection.schema
    whole = everything(schema, selection.read(0, table, np.arange(ROWS))["sample 1"].columns)
    assert len(whole) > 3 * len(columns)

    # Each piece is typed afresh from the caller's values, as those of a stream are.
    cuts = [0, *np.sort(np.random.default_rng(seed).choice(ROWS, 12, replace=False)), ROWS]
    stored = eotcore.unpack(eotcore.pack(schema), Schema)
    for start, stop in pairwise(cuts):
        piece = to_table({name: cells[start:stop] for name, cells in columns.items()})
        if piece.names != table.names:  # A few lists of one length are a vector.
            continue
        expected = {key: cells[start:stop] for key, cells in whole.items()}
        as_piece = selection.read(0, piece, np.arange(start, stop))["sample 1"].columns
        as_window, difference = stored.parse_table(piece, "window", strict=True)
        assert everything(schema, as_piece) == expected
        assert everything(stored, as_window) == expected
        assert not difference.columns


def test_the_fit_does_not_depend_on_which_sample_a_row_is_in():
    table = to_table(messy(0))
    fitted = set()
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(ROWS)
        halves = [table.take(order[:100]), table.take(order[100:])]
        schema = Selection.fit(Request.of(halves, Options(), None, None, None, False, 100)).schema
        fitted.add((*schema.tested.items(), *(trait.key for trait in schema.traits)))
    assert len(fitted) == 1


def days(make, count=40, rows=120):
    rng = np.random.default_rng(0)
    return pd.concat(pd.DataFrame({"day": day, **make(rng, rows, day)}) for day in range(count))


def storage(rng, rows, day):
    return {
        "sevenths": rng.integers(30, size=rows) / 7,
        "price": rng.lognormal(3, 1, rows).round(2),
        "paid": rng.random(rows) < 0.3,
        "gift": rng.integers(2, size=rows),
        "answer": rng.choice(["yes", "no"], rows),
        "wait": pd.to_timedelta(rng.integers(9000, size=rows), "s"),
    }


@pytest.mark.parametrize(
    "stored",
    [
        lambda day: day.astype({"sevenths": "float32", "price": "float32"}),
        lambda day: day.astype({"sevenths": "float32", "price": "float32"}).astype(
            {"sevenths": "float64", "price": "float64"}
        ),
        lambda day: day.astype({"paid": int, "gift": bool}),
        lambda day: day.assign(answer=day.answer == "yes"),
        lambda day: day.astype(str),
    ],
)
def test_a_window_that_was_only_stored_otherwise_has_the_same_cells(stored):
    reference = days(storage)
    table = to_table(reference)
    schema, _ = settle_schema(table, windows_by_rows(table.rows, 120), Options(), None, "day")
    day = reference[reference.day == 3]
    original, copy = (schema.read(to_table(one), "w", strict=True)[0] for one in (day, stored(day)))
    assert list(map(plain, copy)) == list(map(plain, original))


def test_some_narrow_rows_in_a_window_do_not_round_the_others():
    reference = days(lambda rng, rows, day: {"lat": rng.normal(40.7, 0.01, rows)}, rows=200)
    table = to_table(reference)
    schema, _ = settle_schema(table, windows_by_rows(table.rows, 200), Options(), None, "day")
    lat = np.random.default_rng(1).normal(40.7, 0.01, 200)
    lat[:60] = lat[:60].astype(np.float32)
    (cells,), _ = schema.read(to_table({"lat": lat}), "window", strict=True)
    assert np.array_equal(cells.values, lat)


def trips(rng, rows, day):
    start = pd.Timestamp("2024-01-01") + pd.to_timedelta(24 * day + rng.normal(12, 3, rows), "h")
    start = start.round("s")
    return {"start": start, "end": start + pd.to_timedelta(rng.integers(60, 3000, rows), "s")}


@pytest.mark.parametrize(
    "broken",
    [
        lambda day: day.assign(end=day.start - (day.end - day.start)),
        lambda day: day.assign(start=day.start.dt.floor("D"), end=day.end.dt.floor("D")),
    ],
)
def test_derived_times_that_break_are_not_called_missing(broken):
    reference = days(trips)
    profile = eotcore.learn(reference, window_by="day", derive=["time_of_day", "span"])
    check = profile.check(broken(reference[reference.day == 39]))
    assert check.verdict == "changed"
    assert all(finding.kind != "missingness" for finding in check.findings)
