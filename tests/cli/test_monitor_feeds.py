"""`eot monitor` on feeds: incidents, folders, and a profile that is kept between runs."""

import json
import re
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd
import pytest

import eotcore
from eot_cli.monitor.frames import to_frame
from eot_cli.monitor.saved import ProfileFile
from support.commands import eot
from support.series import day, days

FEED = ["--window-by=day", "--feed", "--reference-windows=30"]
DAILY = ["orders", "--db=sqlite:///shop.db", "--window-by=day", "--period=day", "--feed"]
DAILY += ["--profile=orders.profile", "--fail-on-drift"]
TODAY = (datetime.now(UTC).date() - date(2024, 1, 1)).days


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("EOT_URL", "EOT_DB"):
        monkeypatch.delenv(name, raising=False)


def records(run):
    return [json.loads(line) for line in run.out.splitlines()]


def kinds(run):
    """For each line, its label and the kind of its first finding."""
    return [(r["label"], r["findings"] and r["findings"][0]["kind"]) for r in records(run)]


def without_prices(number):
    return day(number).assign(price=None)


def insert(*frames):
    with closing(sqlite3.connect("shop.db")) as shop:
        pd.concat(frames).to_sql("orders", shop, if_exists="append", index=False)


def saved():
    return ProfileFile(Path("orders.profile")).load()


def test_a_replay_tells_absences_and_incidents_with_and_without_a_service(service):
    rows = [days(31), day(33), day(34, rows=40), without_prices(35)]
    pd.concat(rows).to_csv("orders.csv", index=False)
    flags = ["monitor", "orders.csv", *FEED, "--time-zone=Asia/Tokyo", "--fail-on-drift"]
    here, there = eot(*flags, "--json"), eot(*flags, "--json", "--url", service.url)
    assert here.code == there.code == 1
    assert kinds(here) == [
        ("2024-01-31", []),
        ("2024-02-01", "absent"),
        ("2024-02-03", []),
        ("2024-02-04", "volume"),
        ("2024-02-05", "missingness"),
    ]
    assert records(here)[0]["time"] == "2024-01-31T00:00:00+09:00"
    own = dict.fromkeys(["monitor", "job", "created_at"])
    assert [r | own for r in records(here)] == [r | own for r in records(there)]
    told = [re.findall(r"^Incident .*", run.err, re.M) for run in (here, there)]
    assert told[0] == told[1] and len(told[0]) == 3
    assert told[0][0].startswith("Incident 1 (ended; 2024-02-01 to 2024-02-02, 2 windows)")
    assert re.search(r"^2024-02-04 +40 .* ALARM +#2 .*40 rows", eot(*flags).out, re.M)

    stored = ["monitor", "--url", service.url, "--monitor", records(there)[0]["monitor"]]
    pd.concat([*rows, without_prices(36)]).to_csv("orders.csv", index=False)
    more = eot(*stored, "orders.csv", "--window-by=day", "--json")
    assert kinds(more) == [("2024-02-06", "missingness")]
    assert eot(*stored, "--accept=2").code == 2
    assert eot(*stored, "--accept=3").out.startswith("Incident 3 (accepted; ")


def test_each_file_of_a_folder_is_a_window(service, tmp_path):
    (tmp_path / "in").mkdir()
    frames = {number: day(number, rows=80) for number in range(17)}
    frames[2] = frames[2].drop(columns="km")
    frames[13] = frames[13].drop(columns="shop")
    frames[15] = frames[15][:0]
    for number, rows in frames.items():
        rows.drop(columns="day").to_csv(f"in/orders-202401{number + 1:02}.csv", index=False)
    Path("in/_SUCCESS").touch()
    Path("in/shops.csv").write_text("shop,size\na,1\n")
    flags = ["monitor", "in", "--feed", "--reference-windows=12", "--json"]
    here, there = eot(*flags), eot(*flags, "--url", service.url)
    assert (here.code, there.code) == (0, 0), here.err + there.err
    assert kinds(here) == kinds(there)
    assert [kind for _, kind in kinds(here)] == [[], "schema", [], "volume", []]
    first, schema, *_ = records(here)
    assert (first["label"], first["time"]) == ("orders-20240113.csv", "2024-01-13T00:00:00Z")
    assert "'shop'" in schema["findings"][0]["text"]
    assert "Left out shops.csv" in here.err and "up to orders-20240103.csv" in here.err


def test_hive_partitions_are_windows_and_a_period_joins_them():
    for number in range(20):
        partition = Path(f"in/dt=2024-01-{number // 2 + 1:02}T{12 * (number % 2):02}")
        partition.mkdir(parents=True)
        day(number, rows=50).drop(columns="day").to_parquet(partition / "part-0.parquet")
    last = Path("in/dt=2024-01-10T12/part-0.parquet")
    last.write_bytes(last.read_bytes()[:-99])
    halves = eot("monitor", "in", "--feed", "--reference-windows=18", "--json")
    assert halves.code == 2
    assert [(r["status"], r["rows"]) for r in records(halves)] == [
        ("succeeded", 50),
        ("failed", None),
    ]
    whole = eot("monitor", "in", "--feed", "--period=day", "--until=2024-01-10", "--json")
    assert [(r["label"], r["rows"]) for r in records(whole)] == [("2024-01-09", 100)]


def test_a_daily_check_fails_on_each_new_incident_once_and_counts_no_day_twice():
    def check(until, *more):
        return eot("monitor", *DAILY, f"--until={until}", *more)

    insert(days(31), day(31, rows=20))  # The last day is still being written.
    first = check("2024-02-01T06:00")
    assert first.code == 0 and "Left for a later run: 2024-02-01" in first.err
    insert(day(31)[20:], without_prices(32))
    assert check("2024-02-03").code == 1
    after = Path("orders.profile").read_bytes()
    again = check("2024-02-03")
    assert again.code == 1 and "No new window" in again.out
    assert Path("orders.profile").read_bytes() == after and saved().judged == 3

    insert(without_prices(33))
    assert check("2024-02-04").code == 0
    nothing = eot("monitor", "SELECT * FROM orders WHERE 0", *DAILY[1:], "--until=2024-02-05")
    assert nothing.code == 1 and "no window came for 2024-02-04" in nothing.out
    insert(without_prices(34), without_prices(35)[:40])
    second = check("2024-02-06")
    assert second.code == 1 and "New: 3." in second.out

    assert eot("monitor", "--profile=orders.profile", "--accept=3").code == 0
    assert [incident.id for incident in saved().profile.incidents] == [1]
    assert check("2024-02-06").code == 0
    assert {path.name for path in Path().iterdir()} == {"shop.db", "orders.profile"}


@pytest.mark.parametrize("delay", [0, 3])
def test_by_the_clock_a_feed_may_be_as_late_as_it_was(delay, monkeypatch):
    insert(days(12, first=TODAY - 12 - delay))

    def check(today):
        now = datetime.fromisoformat(day(today).day[0] + "T06:00Z")
        monkeypatch.setattr("eot_cli.monitor.source.horizon", lambda *_: now)
        return eot("monitor", *DAILY)

    assert check(TODAY).code == 0
    insert(day(TODAY - delay))
    assert check(TODAY + 1).code == 0
    late = check(TODAY + 2)
    assert late.code == 1 and f"no window came for {day(TODAY + 1 - delay).day[0]}" in late.out


def test_the_profile_outlasts_a_failed_write_and_is_not_used_wrongly(monkeypatch):
    insert(days(12))
    assert eot("monitor", *DAILY).code == 0
    sound = Path("orders.profile").read_bytes()
    insert(day(12))

    def no_room(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", no_room)
        assert "No space left" in eot("monitor", *DAILY).err
    assert "--consecutive was not set" in eot("monitor", *DAILY, "--consecutive=1").err
    assert "not open" in eot("monitor", *DAILY, "--accept=7").err
    assert Path("orders.profile").read_bytes() == sound

    overtaken = ProfileFile(Path("orders.profile"))
    assert "2024-01-13" in eot("monitor", *DAILY).out
    with pytest.raises(eotcore.InputError, match="Another run"):
        overtaken.save(overtaken.load())
    Path("orders.profile").write_bytes(sound[:-99] + b"\1" * 99)
    run = eot("monitor", *DAILY)
    assert run.code == 2 and "damaged" in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name the file"),
        (["orders.csv"], "Say how to cut"),
        (["orders.csv", "--rows=9", "--feed"], "--feed needs --window-by"),
        (["orders.csv", "--window-by=day", "--profile=p"], "--profile needs --feed"),
        (["orders.csv", *FEED, "--accept=1"], "--profile or --monitor"),
        (["orders.csv", *FEED, "--until=soon"], "is no time"),
        (["orders.csv", *FEED, "--profile=orders.csv"], "one of the inputs"),
        (["--profile=p", "--accept=1"], "There is no p"),
        ([".", "--feed", "--reference=orders.csv"], "a reference that has windows"),
        ([".", "--period=day"], "dates in their names"),
    ],
)
def test_bad_flags(arguments, message):
    days(2).to_csv("orders.csv", index=False)
    run = eot("monitor", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_cells_are_sent_as_they_were_written():
    columns = {"zip": ["02116", "10001", None], "shop": [" a", "b", "NA"]}
    assert to_frame(eotcore.to_table(columns), range(2)).to_dict(as_series=False) == columns
