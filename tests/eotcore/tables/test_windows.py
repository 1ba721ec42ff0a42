from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eotcore
from eotcore.tables import (
    Period,
    calendar_columns,
    read_times,
    settle_last,
    windows_by_label,
    windows_by_period,
)


def seconds(values, pattern=None):
    return read_times(eotcore.to_table({"t": values}).cells(0), pattern)


@pytest.mark.parametrize(
    ("value", "pattern"),
    [
        ("2024-03-02T09:00:00Z", None),
        ("2024-03-02 10:00+01:00", None),
        ("2024/3/2 9:00", None),
        ("02/03/2024 09:00", "%d/%m/%Y %H:%M"),
        (2024030209, "%Y%m%d%H"),
        (1709370000, "%s"),
        (1709370000000, "%s"),
        ("Mar 02 2024 9:00", None),
        ("2-Mar-2024 09:00", None),
        ("Sat, 02 Mar 2024 09:00:00 GMT", None),
        ("March 2, 2024 9:00 AM", None),
    ],
)
def test_ways_to_write_a_time(value, pattern):
    expected = datetime(2024, 3, 2, 9, tzinfo=UTC).timestamp()
    np.testing.assert_array_equal(seconds([value, None], pattern), [expected, np.nan])


@pytest.mark.parametrize(
    ("value", "pattern"), [("02/03/2024", None), ("10:30", None), ("Mar 32 2024", None)]
)
def test_a_doubtful_time_is_not_guessed(value, pattern):
    with pytest.raises(eotcore.InputError, match=r"row 2: .*`time_format`"):
        seconds([None, value], pattern)


@pytest.mark.parametrize(
    ("period", "label"),
    [
        ("15min", "1969-11-02 13:30"),
        ("6 hours", "1969-11-02 12:00"),
        ("daily", "1969-11-02"),
        ("week", "week of 1969-10-27"),
        ("Month", "1969-11"),
        ("quarter", "1969-Q4"),
        ("year", "1969"),
    ],
)
def test_periods(period, label):
    (window,) = windows_by_period(seconds(["1969-11-02 13:44"]), Period.parse(period))
    assert window.label == label


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(-1e8, 1e8), min_size=1, max_size=40),
    st.sampled_from(["day", "2 weeks", "month", "year"]),
    st.integers(1, 10),
)
def test_merging_loses_no_row_and_keeps_time_order(moments, period, size):
    moments = np.array(moments)
    cut, _ = settle_last(windows_by_period(moments, Period.parse(period)), size, "merge")
    rows = np.concatenate([window.rows for window in cut])
    assert rows.tolist() == np.argsort(moments, kind="stable").tolist()
    assert all(window.time.timestamp() <= moments[window.rows].min() for window in cut)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Kolkata"])
@pytest.mark.parametrize(("period", "frequency"), [("day", "D"), ("hour", "h")])
def test_periods_begin_by_the_local_clock(zone, period, frequency):
    times = pd.date_range("2024-10-25", "2024-11-05", freq="20min", tz=zone, inclusive="left")
    cut = windows_by_period(seconds(times), Period.parse(period), zone)
    starts = pd.date_range(times[0], times[-1], freq=frequency)
    assert [w.time.timestamp() for w in cut] == [start.timestamp() for start in starts]
    following = [Period.parse(period).after(w.time).timestamp() for w in cut]
    assert following[:-1] == [start.timestamp() for start in starts[1:]]


def test_a_date_is_the_same_in_every_zone():
    cells = eotcore.to_table({"t": ["2024-01-02", "2024-01-01"]}).cells(0)
    by_period = windows_by_period(read_times(cells), Period.parse("day"), "America/New_York")
    for cut in (by_period, windows_by_label(cells, "America/New_York")):
        assert [str(w.time) for w in cut] == [f"2024-01-0{d} 00:00:00-05:00" for d in (1, 2)]


def test_one_day_of_errors_makes_no_calendar_column():
    day = np.repeat(np.arange(40), 20)
    errors = (day == 8) | ((day % 3 == 0) & (np.arange(800) % 20 == 0))
    table = eotcore.to_table(
        {"day": day, "errors": 1 * errors, "year": 1 * (day > 38), "weekend": 1 * (day % 7 > 4)}
    )
    columns = [table.cells(index) for index in (1, 2, 3)]
    assert calendar_columns(columns, windows_by_label(table.cells(0))) == ["year", "weekend"]
