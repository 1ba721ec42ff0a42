"""Choosing columns by number, `ignore` and `derive`."""

import numpy as np
import pandas as pd
import pytest

import eotcore
from eotcore import InputError
from support.tables import encoded

RNG = np.random.default_rng(0)
EVERYTHING = {"derive": ["time_of_day", "weekday", "span"]}


def names(data):
    return [column.name for column in data.columns]


def test_columns_labelled_by_numbers_or_tuples():
    frame = pd.DataFrame(RNG.integers(2, size=(40, 4)))
    assert names(encoded(frame, frame, columns=[0, 2])) == ["0", "2"]
    assert names(encoded(frame, frame, columns=frame.columns[1:3])) == ["1", "2"]
    result = eotcore.compare(frame, group_by=np.int64(3), categorical=[0], ignore=[1], replicates=9)
    assert [(c.name, c.type) for c in result.columns] == [("0", "categorical"), ("2", "numeric")]
    assert names(encoded(frame, group_by=0)) == ["1", "2", "3"]
    frame.columns = pd.MultiIndex.from_product([[*"ab"], [*"xy"]])
    assert names(encoded(frame, frame, columns=[("b", "x")])) == ["b.x"]


def test_ignored_columns_play_no_part():
    x, y = (pd.DataFrame(RNG.normal(size=(40, 2)), columns=["a", "b"]) for _ in "xy")
    more = pd.concat([y, y.set_axis(["twice"] * 2, axis=1)], axis=1).assign(Bad=np.inf)
    with pytest.raises(InputError, match="`ignore`"):
        encoded(x, y.assign(extra=1))
    data = encoded(x.assign(e=list(x.to_numpy())), more, options={"ignore": ["bad", "twice", "e"]})
    assert np.array_equal(data.samples, [x, y])
    assert not data.warnings
    assert names(encoded(x, y, columns=["b", "a"], options={"ignore": ["a"]})) == ["b"]
    assert names(encoded(x.to_numpy(), y.to_numpy(), options={"ignore": ["x1"]})) == ["x2"]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"ignore": ["b"]}, "unknown_column"),
        ({"ignore": ["a"]}, "no_columns"),
        ({"derive": ["span"]}, "invalid_option"),
    ],
)
def test_an_option_that_finds_nothing_or_leaves_nothing_is_refused(options, code):
    with pytest.raises(InputError) as caught:
        encoded({"a": [0.5, 1]}, {"a": [0.5, 2]}, options=options)
    assert caught.value.code == code


FORMS = {
    "typed": lambda times: times,
    "text": lambda times: times.astype(str),
    "zoned": lambda times: times.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "spreadsheet": lambda times: (times - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
    "unix ms": lambda times: (times - pd.Timestamp(0)) // pd.Timedelta("1ms"),
    "unix ns": lambda times: ((times - pd.Timestamp(0)) // pd.Timedelta("1ns")).astype("Int64"),
}


@pytest.mark.parametrize("form", FORMS)
def test_times_give_their_hour_weekday_and_span(form):
    start = pd.Series(pd.to_datetime(["2024-03-04 08:30", "2024-03-09 23:45", None]))
    end = start + pd.to_timedelta([505, 1800, 0], unit="s")
    x = {"ended_at": FORMS[form](end), "started_at": FORMS[form](start)}
    data = encoded(x, x, options=EVERYTHING)
    values = dict(zip([f.name for f in data.features], data.samples[0][:2].T.tolist(), strict=True))
    assert values["started_at (time of day)"] == [8.5, 23.75]
    assert values["started_at to ended_at (span)"] == [505, 1800]
    weekdays = {c.name: c.levels for c in data.columns if c.levels}
    assert weekdays == {
        "ended_at (weekday)": ("Monday", "Sunday"),
        "started_at (weekday)": ("Monday", "Saturday"),
    }
    assert len(data.columns) == 2 + 5
    assert not data.warnings


def test_dates_and_clock_times_give_what_they_have():
    x = {"date": [20240304, 20240309], "in": ["9:30 AM", "11:00 PM"], "out": ["17:00", "23:30"]}
    data = encoded(x, x, options=EVERYTHING)
    assert names(data) == [
        "date",
        "date (weekday)",
        "in",
        "in (time of day)",
        "out",
        "out (time of day)",
        "in to out (span)",
    ]
    assert data.columns[1].levels == ("Monday", "Saturday")
    assert data.samples[0][:, -1].tolist() == [27_000, 1800]


def test_a_change_in_the_time_of_day_is_offered_and_found():
    def rides(month, hour):
        hours = 24 * RNG.integers(28, size=150) + RNG.normal(hour, 2, 150)
        return {"v": RNG.normal(size=150), "at": pd.Timestamp(month) + pd.to_timedelta(hours, "h")}

    def compare(hour, **options):
        samples = rides("2024-01", 9), rides("2024-06", hour)
        return eotcore.compare(*samples, seed=1, replicates=99, **options)

    assert "`derive`" in compare(14).warnings[0].message
    assert not compare(9, derive=["time_of_day", "weekday"]).reject
    assert "'at (time of day)'" in compare(14, derive=["time_of_day", "weekday"]).summary
