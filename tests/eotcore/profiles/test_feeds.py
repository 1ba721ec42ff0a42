"""Profiles with `feed`, on a simulated feed of orders."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import eotcore

DAYS = pd.date_range("2024-01-01", periods=400)  # The first is a Monday.
REFERENCE = 60


def orders(day, rows=300, zone=None):
    """One day's orders, from 06:00 to 22:00. A weekend has fewer, and they are larger."""
    date = DAYS[day]
    rng = np.random.default_rng(day)
    weekend = date.weekday() > 4
    rows = rng.poisson(rows * (0.6 if weekend else 1))
    km = rng.gamma(3, 4, rows).round(1) + 0.5
    times = date + pd.to_timedelta(np.sort(rng.integers(6 * 3600, 22 * 3600, rows)), unit="s")
    return pd.DataFrame(
        {
            "date": str(date.date()),
            "order_id": [f"A{value:010X}" for value in rng.integers(2**40, size=rows)],
            "at": times.tz_localize(zone) if zone else times,
            "shop": rng.choice(["north", "south", "web"], rows, p=[0.5, 0.35, 0.15]),
            "km": km,
            "fee": (2 + 0.8 * km + rng.normal(0, 0.3, rows)).round(2),
            "amount": (rng.gamma(4, 9, rows) * (1.6 if weekend else 1)).round(2),
        }
    )


def learn(days, **settings):
    return eotcore.learn(pd.concat(days), **{"window_by": "date", "feed": True} | settings)


def follow(profile, windows):
    checks = []
    for window in windows:
        check, profile = profile.follow(window)
        checks.append(check)
    return checks, profile


def in_miles(day):
    return day.assign(km=(day.km * 1.609).round(2))


def with_gaps(day, share=0.3):
    return day.assign(amount=day.amount.mask(np.arange(len(day)) < share * len(day)))


@pytest.fixture(scope="module")
def profile():
    return learn(map(orders, range(REFERENCE)))


def test_ordinary_days_are_quiet_and_expected_by_their_weekday(profile):
    checks, after = follow(profile, map(orders, range(REFERENCE, REFERENCE + 28)))
    assert sum(check.reject for check in checks) <= 3
    assert not any(check.alarm for check in checks)
    for check in checks:
        rows = check.levels[0]
        expected = 180 if check.time.weekday() > 4 else 300
        assert (rows.key, rows.value) == ("rows", check.rows)
        assert 0.7 * expected < rows.low < expected < rows.high < 1.35 * expected
    points = after.chart("rows")
    assert [point.number for point in points] == list(range(-REFERENCE, 28))
    assert [point.value for point in points] == [len(orders(day)) for day in range(REFERENCE + 28)]


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        (lambda day: day[::2], "volume", "the window has {rows} rows (expected "),
        (lambda day: day[:1], "volume", "the window has 1 row (expected "),
        (lambda day: day[:0], "volume", "the window has 0 rows (expected "),
        (lambda day: [], "volume", "the window has 0 rows (expected "),
        (lambda day: day[day.shop != "web"], "volume", "has 0 rows where shop = 'web'"),
        (lambda day: day[day["at"].dt.hour < 15], "coverage", "no rows with 'at' from 15:00 to 22"),
        (
            lambda day: day[~day["at"].dt.hour.between(10, 12)],
            "coverage",
            "no rows with 'at' from 10:00 to 13:00",
        ),
        (lambda day: day.assign(at=day["at"] - pd.Timedelta("1D")), "lateness", " hours earlier"),
        (lambda day: orders(REFERENCE - 1), "replay", "make up 100% of the window"),
        (
            lambda day: day.assign(order_id=[*orders(57).order_id[:30], *day.order_id[30:]]),
            "replay",
            "'order_id' repeats a value from the last 7 windows",
        ),
        (lambda day: pd.concat([day, day]), "repeats", "50%"),
        (lambda day: day.assign(amount=(day.amount * 1.6).round(2)), "shift", "'amount'"),
    ],
)
def test_a_fault_is_told_as_what_it_is(profile, fault, kind, words):
    window = fault(orders(REFERENCE))
    check = profile.check(window, time=DAYS[REFERENCE])
    first = check.findings[0]
    assert (check.verdict, first.kind, first.new) == ("changed", kind, True)
    assert words.format(rows=len(window)) in first.text
    assert [incident.id for incident in check.incidents] == [first.incident]
    assert any(level.key == first.key and level.flagged for level in check.levels)


def test_a_replay_points_at_the_rows_that_came_before(profile):
    today = orders(REFERENCE)
    window = pd.concat([today, orders(REFERENCE - 1)[:40].assign(date=today.date[0])])
    finding = profile.check(window).findings[0]
    assert finding.figures["second"] == pytest.approx(40 / len(window))
    assert finding.rows
    assert min(finding.rows) > len(today)


def test_a_second_fault_opens_a_second_incident_and_each_is_accepted_alone(profile):
    days = [in_miles(orders(day)) for day in range(REFERENCE, REFERENCE + 20)]
    checks, profile = follow(profile, [*days[:5], *map(with_gaps, days[5:8])])
    assert [[f.columns[0] for f in c.findings if f.new] for c in checks] == [
        *(["km"], [], [], [], []),
        *(["amount"], [], []),
    ]
    unit, gaps = profile.incidents
    assert (unit.first_window, unit.last_window, unit.windows, unit.alarm) == (0, 7, 8, True)
    assert (gaps.first_time, gaps.columns) == (DAYS[REFERENCE + 5].tz_localize(UTC), ["amount"])

    profile = eotcore.unpack(eotcore.pack(profile), eotcore.Profile).accept(unit.id)
    check, profile = profile.follow(with_gaps(days[8]))
    assert [finding.incident for finding in check.findings] == [gaps.id]
    check, profile = profile.follow(days[9])
    assert (check.reject, check.alarm, check.incidents[0].state) == (False, False, "ended")
    with pytest.raises(eotcore.InputError, match="not open"):
        profile.accept(gaps.id)

    # The relation of the fee to the new unit was learnt, so a misjoin shows.
    misjoined = days[10].assign(fee=[*days[10].fee[:50][::-1], *days[10].fee[50:]])
    assert profile.check(misjoined).findings[0].kind == "relation"
    assert profile.check(orders(REFERENCE + 10)).reject
    assert sum(check.reject for check in follow(profile, days[10:])[0]) <= 2


def test_too_few_rows_and_then_too_many_are_two_incidents(profile):
    checks, _ = follow(profile, [orders(60, 100), orders(61, 100), orders(62, 900)])
    assert [(one.id, one.state) for one in checks[-1].incidents] == [(1, "ended"), (2, "open")]


def test_a_fault_stays_open_for_longer_than_the_memory():
    profile = learn((orders(day, 100) for day in range(30)), memory=30)
    checks, profile = follow(profile, (with_gaps(orders(day, 100)) for day in range(30, 70)))
    assert all(1 in [finding.incident for finding in check.findings] for check in checks)
    check = profile.check(orders(70, 100))
    assert (check.incidents[0].id, check.incidents[0].state) == (1, "ended")


def test_only_doubt_waits_for_a_second_window(profile):
    today = orders(REFERENCE)
    assert profile.check(today.assign(amount=np.nan)).alarm
    assert profile.check(today.drop(columns="amount")).alarm
    days = [orders(day).sample(frac=0.62, random_state=0) for day in (63, 64)]
    checks, _ = follow(profile, days)
    assert [(check.reject, check.alarm) for check in checks] == [(True, False), (True, True)]


@pytest.mark.parametrize("lasts", [False, True])
def test_accepting_one_window_suits_an_accident_and_a_change(profile, lasts):
    check, profile = profile.follow(in_miles(orders(REFERENCE)))
    assert check.alarm
    assert not profile.accept().incidents
    days = [orders(day) for day in range(REFERENCE + 1, REFERENCE + 5)]
    checks, _ = follow(profile.accept(), map(in_miles, days) if lasts else days)
    assert not any(check.alarm for check in checks)
    assert not checks[0].reject


def test_an_accepted_change_of_columns_does_not_hide_another(profile):
    days = [orders(day).assign(tip=1) for day in range(REFERENCE, REFERENCE + 3)]
    _, profile = follow(profile, days[:2])
    assert [incident.columns for incident in profile.incidents] == [["tip"]]
    assert not profile.accept().check(days[2]).reject
    assert profile.accept().check(days[2].drop(columns="km")).findings[0].columns == ["km"]


def test_absent_windows_are_one_incident_that_the_next_window_ends():
    profile = learn(orders(day, 60) for day in range(26) if day % 7 < 5)
    monday = datetime(2024, 1, 29, tzinfo=UTC)
    assert (profile.due, profile.patience()) == (monday, timedelta(days=3.5))
    assert profile.absent_before("2024-01-29") == []
    assert profile.absent_before("2024-01-31") == [monday, monday + timedelta(days=1)]
    assert "windows_absent" in [w.code for w in profile.check(orders(30, 60)).warnings]
    _, profile = profile.miss()
    assert profile.patience(timedelta(hours=1)) == timedelta(days=4, hours=1)
    check, profile = profile.miss()
    assert check.summary == "No window came from 2024-01-29 to 2024-01-30, where 2 were due."
    assert [(one.windows, one.alarm) for one in profile.incidents] == [(2, True)]
    check, profile = profile.follow(orders(30, 60))
    assert (check.incidents[0].state, profile.alarming) == ("ended", False)


@pytest.fixture(scope="module")
def snapshots():
    """The running totals of 30 regions, which grow by 2% a day."""
    rng = np.random.default_rng(0)
    totals = rng.lognormal(8, 1, 30) * np.exp(np.cumsum(rng.gamma(4, 0.005, (90, 30)), axis=0))
    regions = [f"region {k}" for k in range(30)]
    return [
        pd.DataFrame({"date": DAYS[day], "region": regions, "total": totals[day].round()})
        for day in range(90)
    ]


def test_growing_totals_open_no_lasting_incident(snapshots):
    checks, profile = follow(learn(snapshots[:40]), snapshots[40:89])
    assert not any(check.alarm for check in checks)
    assert profile.check(snapshots[89][1:]).findings[0].kind == "volume"
    assert profile.check(snapshots[88], time=DAYS[89]).findings[0].kind == "replay"


def test_a_step_in_growing_totals_is_open_for_as_long_as_it_lasts(snapshots):
    doubled = [day.assign(total=2 * day.total) for day in snapshots[40:85]]
    checks, _ = follow(learn(snapshots[:40]), [*doubled, *snapshots[85:]])
    states = [[(one.id, one.state) for one in check.incidents] for check in checks]
    assert states == [[(1, "open")]] * 45 + [[(1, "ended")]] + [[]] * 4


def test_gaps_without_their_companion_stand_out_from_storms():
    def flights(day):
        rng = np.random.default_rng(day)
        cancelled = rng.random(200) < rng.beta(0.5, 4)
        delay, minutes = np.where(cancelled, np.nan, rng.gamma(4, 9, (2, 200)))
        return pd.DataFrame({"date": DAYS[day], "delay": delay, "minutes": minutes})

    today = flights(40)
    broken = today.assign(delay=today.delay.mask(today.index < 20))
    finding = learn(map(flights, range(40))).check(broken).findings[0]
    assert finding.text.startswith("'delay' is missing, though 'minutes' is not, in ")
    assert finding.figures["second"] == (broken.delay.isna() & broken.minutes.notna()).mean()


def test_the_first_of_the_month_is_expected_to_be_busy():
    def day(number):
        return orders(number, 400 if DAYS[number].day == 1 else 80)

    profile = learn(map(day, range(31, 121)), memory=120)
    assert DAYS[121].day == 1
    assert not profile.check(day(121)).reject
    assert profile.check(orders(121, 80)).findings[0].key == "rows"
    assert profile.check(orders(122, 400)).findings[0].key == "rows"


def test_an_hourly_feed_is_judged_by_the_hour():
    def hour(number, factor=1):
        start = DAYS[0] + pd.Timedelta(hours=number)
        rng = np.random.default_rng(number)
        rows = rng.poisson(factor * (120 if 8 <= start.hour < 20 else 20))
        times = start + pd.to_timedelta(rng.integers(3600, size=rows), unit="s")
        return pd.DataFrame({"at": times, "amount": rng.gamma(4, 9, rows)})

    profile = learn(map(hour, range(84)), window_by="at", period="hour")
    assert profile.due == datetime(2024, 1, 4, 12, tzinfo=UTC)
    assert not profile.check(hour(84)).reject
    assert not profile.check(hour(95)).reject
    assert profile.check(hour(84, 1 / 6)).findings[0].key == "rows"


def test_summer_time_is_no_change_in_its_zone():
    days = [orders(day, zone="America/New_York") for day in range(20, 76)]
    profile = learn(days[:45], window_by="at", period="day", time_zone="America/New_York")
    checks, _ = follow(profile, days[45:])
    assert [str(check.time.date()) for check in checks] == [day.date[0] for day in days[45:]]
    assert not [f for c in checks for f in c.findings if f.kind in ("coverage", "lateness")]


def test_the_column_that_cuts_the_periods_is_watched_but_not_required():
    profile = learn(
        (orders(day, 100).drop(columns="date") for day in range(30)), window_by="at", period="day"
    )
    today = orders(30, 100).drop(columns="date")
    assert not profile.check(today.drop(columns="at"), time="2024-01-31").reject
    check = profile.check(today.assign(at=today["at"].mask(today.index < 15, pd.Timestamp(0))))
    assert (check.time.day, check.findings[0].columns) == (31, ["at"])
    assert "1970-01-01" in check.findings[0].text


def test_a_window_without_a_time_is_taken_for_the_one_that_was_due(profile):
    _, profile = follow(profile, [[], orders(REFERENCE + 1).drop(columns="date")])
    assert profile.due == DAYS[REFERENCE + 2].tz_localize(UTC)
    assert profile.patience() == timedelta(days=1.5)


def test_a_stray_old_date_in_the_reference_does_not_spoil_the_rhythm():
    stray = orders(0, 40)[:1].assign(date="1970-01-01")
    profile = learn([stray, *(orders(day, 40) for day in range(28))])
    assert profile.due == DAYS[28].tz_localize(UTC)


def test_a_short_history_flags_what_is_gross_and_says_so():
    profile = learn(map(orders, range(8)))
    assert "short_history" in [warning.code for warning in profile.warnings]
    assert profile.check(with_gaps(orders(8))).findings[0].kind == "missingness"
    checks, _ = follow(profile, map(orders, range(8, 24)))
    short = [check for check in checks if "short_history" in [w.code for w in check.warnings]]
    assert short == checks[:13]
    assert not any(check.reject for check in short)
    with pytest.raises(eotcore.InputError, match="a feed starts from 8"):
        learn(map(orders, range(7)))


def test_labels_that_are_not_times_get_all_but_the_calendar():
    days = [orders(7 * week).assign(date=f"batch {week}") for week in range(31)]
    profile = learn(days[:30])
    assert (profile.due, profile.patience()) == (None, None)
    assert not profile.check(days[30]).reject
    assert profile.check(days[29]).findings[0].kind == "replay"
    assert profile.check(days[30][days[30]["at"].dt.hour > 11]).findings[0].kind == "coverage"
    assert profile.miss()[0].alarm


def test_a_time_may_be_text_and_must_be_a_time(profile):
    window = orders(REFERENCE).drop(columns="date")
    for time in ("2024-03-01", "2024-03-01T17:30:00+01:00", DAYS[REFERENCE].date()):
        assert profile.check(window, time).time == datetime(2024, 3, 1, tzinfo=UTC)
    assert [warning.code for warning in profile.check(window).warnings] == ["no_time"]
    with pytest.raises(eotcore.InputError, match="'yesterday' is no time"):
        profile.check(window, "yesterday")


def test_without_feed_times_bring_a_suggestion_and_one_row_is_inconclusive():
    profile = learn((orders(day, 40) for day in range(20)), feed=False)
    assert "feed_suggested" in [warning.code for warning in profile.warnings]
    assert profile.check(orders(20)[:1]).verdict == "inconclusive"
    assert (profile.on_schema_change, profile.incidents) == ("refuse", [])
