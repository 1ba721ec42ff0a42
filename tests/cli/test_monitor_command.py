import io
import json
import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

import eotcore
from eot_cli.monitor.frames import to_frame
from eot_services.reading import read_table
from support.commands import eot, normal_rows
from support.needs import public_data
from support.series import day, days, with_default

MONTHLY = ["--time", "day", "--period", "month"]


def series():
    """Two rows a day from January to 5 June, shifted from April."""
    dates = [date(2024, 1, 1) + timedelta(days=row // 2) for row in range(314)]
    return normal_rows(1, 314, shift=[2.0 * (when.month > 3) for when in dates]).with_columns(
        day=pl.Series(dates)
    )


@pytest.fixture
def monitor(tmp_path, monkeypatch, service):
    monkeypatch.chdir(tmp_path)
    series().write_csv("series.csv")
    return lambda *arguments: eot("monitor", *arguments, "--url", service.url)


def records(run):
    return [json.loads(line) for line in run.out.splitlines()]


def test_columns_of_one_name_can_be_ignored(tmp_path):
    rows = normal_rows(1, names="abc").write_csv(include_header=False)
    (tmp_path / "twice.csv").write_text("a,s,s\n" + rows)
    run = eot("monitor", tmp_path / "twice.csv", "--rows", 40, "--local", "--ignore", "s")
    assert run.code == 0, run.err


def test_month_by_month(monitor):
    run = monitor("series.csv", *MONTHLY, "--seed", 1, "--fail-on-drift")
    assert run.code == 1
    assert "Reference: 2024-01 (62 rows)" in run.out
    assert "2024-06, has only 10 rows: merged into the one before" in run.out
    assert re.findall(r"^(2024.*?)  +(\d+) .*  (no change|change|ALARM)", run.out, re.M) == [
        ("2024-02", "58", "no change"),
        ("2024-03", "62", "no change"),
        ("2024-04", "60", "change"),
        ("2024-05 to 2024-06", "72", "ALARM"),
    ]


def test_a_window_is_the_same_test_as_inline(monitor, service):
    run = monitor("series.csv", *MONTHLY, "--seed=1", "--reference-windows=2", "--json")
    march = records(run)[0]
    rows = series().drop("day")
    inline = eotcore.compare(rows[:120], rows[120:182], seed=1)
    assert (march["label"], march["time"]) == ("2024-03", "2024-03-01T00:00:00Z")
    assert march["p_value"] == inline.p_value
    assert march["effect_size"] == pytest.approx(inline.effect_size.model_dump())
    assert service.http.get(f"/v1/monitors/{march['monitor']}").json()["windows"] == 3


@pytest.mark.parametrize(
    ("short", "last", "said"),
    [
        ("merge", "rows 201 to 314", "merged"),
        ("skip", "rows 201 to 300", "skipped"),
        ("keep", "rows 301 to 314", "tested as it is"),
    ],
)
def test_a_short_last_window(monitor, short, last, said):
    run = monitor("series.csv", "--rows", 100, "--short", short, "--json")
    assert (run.code, records(run)[-1]["label"]) == (0, last)
    assert f"has only 14 rows: {said}" in run.err


def test_another_reference_then_more_windows(monitor):
    series()[:62].write_csv("january.csv")
    series()[182:242].write_csv("april.csv")
    series()[242:304].write_csv("may.csv")
    (april,) = records(monitor("april.csv", *MONTHLY, "--reference", "january.csv", "--json"))
    (may,) = records(monitor("may.csv", *MONTHLY, "--monitor", april["monitor"], "--json"))
    assert [(w["index"], w["reject"], w["alarm"]) for w in (april, may)] == [
        (0, True, False),
        (1, True, True),
    ]


def test_windows_that_could_not_reject_are_not_called_unchanged(monitor):
    run = monitor("series.csv", "--rows", 157, "--replicates", 9, "--fail-on-drift")
    assert run.code == 3
    assert re.search(r"^rows 158 to 314 .* inconclusive$", run.out, re.M)


def test_calendar_columns_are_pointed_out_and_can_be_ignored(monitor):
    series()[:182].with_columns(month=pl.col("day").dt.month(), site=1).write_csv("dated.csv")
    run = monitor("dated.csv", *MONTHLY, "--seed", 1)
    assert "2 of 2 windows changed" in run.out
    assert "a single value of month, which" in run.out
    run = monitor("dated.csv", *MONTHLY, "--seed", 1, "--ignore", "month")
    assert "0 of 2 windows changed" in run.out
    assert "a single value" not in run.out


def test_a_refused_window_does_not_stop_the_rest(monitor):
    rows = series()
    undated = rows[:3].with_columns(day=pl.lit(None, pl.Date))
    pl.concat([rows[:63], undated, rows[120:182]]).write_csv("gap.csv")
    run = monitor("gap.csv", *MONTHLY, "--json")
    assert run.code == 2
    assert [(w["label"], w["status"]) for w in records(run)] == [
        ("2024-02", "failed"),
        ("2024-03", "succeeded"),
    ]
    assert "Left out 3 rows with no 'day'" in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--period", "month"], "--time"),
        (["--time", "day", "--period", "moon"], "is not known"),
        (["--time", "dya", "--period", "month"], "no such column"),
        (["--time", "a", "--period", "month"], "holds numbers"),
        (["--time", "day", "--period", "year"], "leaves none after the reference"),
        (["--rows", "0"], "above 0"),
        (["--rows", "50", "--monitor", "m", "--seed", "1"], "keeps the name"),
        (["--rows", "50", "--monitor", "absent"], "no monitor"),
    ],
)
def test_bad_input(monitor, arguments, message):
    run = monitor("series.csv", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_bike_sharing_by_quarter(monitor):
    quarterly = ["--time", "dteday", "--period", "quarter", "--columns", "temp,hum"]
    run = monitor(public_data("hour.csv"), *quarterly, "--reference-windows=4", "--replicates=99")
    assert re.findall(r"^2012-Q\d", run.out, re.M) == [f"2012-Q{i}" for i in (1, 2, 3, 4)]
    assert "Warning (dependent_rows" in run.out


def test_a_table_is_sent_unchanged():
    columns = {"n": [0.1, None], "s": ["x", None], "b": [None, True], "e": [None, None]}
    columns["c"] = pl.Series(["7", None], dtype=pl.Categorical)
    table = eotcore.to_table(columns | {"t": np.array(["2024-01-01T10:30", "NaT"], "M8[s]")})
    file = io.BytesIO()
    to_frame(table, range(6)).write_parquet(file)
    assert eotcore.pack(read_table(file.getvalue()).table) == eotcore.pack(table)


def test_a_learnt_replay_is_the_same_with_and_without_a_service(monitor):
    broken = [with_default(day(k, 60)) for k in (28, 29)]
    pd.concat([days(28, rows=60), *broken]).to_csv("orders.csv", index=False)
    flags = ["orders.csv", "--window-by=day", "--period=day", "--memory=26", "--fail-on-drift"]
    here, there = eot("monitor", *flags, "--json"), monitor(*flags, "--json")
    assert here.code == there.code == 1
    own = dict.fromkeys(["monitor", "job", "created_at"])
    assert [r | own for r in records(here)] == [r | own for r in records(there)]
    assert re.search(r"2024-01-30 .* ALARM +'price' is exactly 49.99", eot("monitor", *flags).out)
    short = monitor("orders.csv", "--window-by=day")
    assert short.code == 2 and "makes 15 windows" in short.err


def test_a_replay_in_which_most_windows_change_suggests_window_by(monitor):
    pd.concat([day(k, 60, level=20 * k) for k in range(6)]).to_csv("orders.csv", index=False)
    run = eot("monitor", "orders.csv", "--rows=60", "--local", "--replicates=99", "--seed=1")
    assert "5 of 5 windows changed" in run.out and "With --window-by" in run.out
