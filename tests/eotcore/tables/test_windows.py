from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eotcore
from eotcore.tables import (
    Period,
    read_times,
    settle_last,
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
    ],
)
def test_ways_to_write_a_time(value, pattern):
    expected = datetime(2024, 3, 2, 9, tzinfo=UTC).timestamp()
    np.testing.assert_array_equal(seconds([value, None], pattern), [expected, np.nan])


@pytest.mark.parametrize(
    ("value", "pattern"), [("02/03/2024", None), ("10:30", None), (1709370000000, "%s")]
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
