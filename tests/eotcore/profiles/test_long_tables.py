"""References and windows that come in pieces."""

import numpy as np
import pandas as pd
import pytest

import eotcore
from eotcore import InputError, to_table
from eotcore.tables import LongTable
from support.tables import orders

DAYS, ROWS = 30, 300
COLUMNS = ["shop", "price", "weight"]


def day(number, rows=ROWS):
    date = pd.Timestamp("2024-01-01") + pd.Timedelta(days=number)
    return orders(rows, number)[COLUMNS].assign(day=date)


REFERENCE = pd.concat(map(day, range(DAYS))).sample(frac=1, random_state=0)


def in_pieces(frame):
    return LongTable.of(to_table(frame))


@pytest.fixture
def hold(monkeypatch):
    """Sets how many rows of four columns are held at once."""
    monkeypatch.setattr("eotcore.tables.sources.long._MOST_ROWS", 1024)
    monkeypatch.delattr(LongTable, "whole")
    return lambda rows: monkeypatch.setattr("eotcore.profiles.reference.MOST_CELLS", 4 * rows)


@pytest.mark.parametrize("feed", [False, True])
def test_a_reference_in_pieces_judges_as_one_in_memory(feed, hold):
    hold(2000)
    how = {"window_by": "day", "feed": feed, "seed": 1}
    whole, long = eotcore.learn(REFERENCE, **how), eotcore.learn(in_pieces(REFERENCE), **how)
    faulty = day(DAYS).assign(price=lambda rows: rows["price"] * 100)
    for window in (day(DAYS), faulty):
        expected, found = whole.check(window), long.check(window)
        assert (found.summary, found.levels) == (expected.summary, expected.levels)
    assert found.findings[0].columns == ["price"]


@pytest.mark.parametrize("feed", [False, True])
def test_a_large_window_keeps_its_size_and_its_row_numbers(feed, hold):
    hold(200)
    profile = eotcore.learn(in_pieces(REFERENCE), window_by="day", feed=feed, seed=1)
    assert not profile.check(in_pieces(day(DAYS))).reject
    window = day(DAYS)
    window.loc[240:, "weight"] = -999
    check = profile.check(in_pieces(window))
    assert (check.rows, check.findings[0].columns) == (ROWS, ["weight"])
    assert min(check.findings[0].rows) > 240
    assert "on 200 of its 300 rows" in {w.code: w.message for w in check.warnings}["rows_sampled"]


def test_a_stray_word_is_named_by_its_own_row(hold):
    hold(2000)
    dirty = REFERENCE.astype({"price": object})
    row = int(np.flatnonzero(dirty["day"] == dirty["day"].max())[-1])
    dirty.iloc[row, 1] = "pending"
    with pytest.raises(InputError, match=f"row {row + 1}, column 'price'"):
        eotcore.learn(in_pieces(dirty), window_by="day")
    warnings = eotcore.learn(in_pieces(dirty), window_by="day", feed=True).warnings
    assert any(f"'pending' in row {row + 1} of" in warning.message for warning in warnings)
