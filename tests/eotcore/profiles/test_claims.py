"""A monitor's findings are true of the window's cells, and as exact as the cells allow."""

import numpy as np
import pandas as pd
import pytest

import eotcore
from eot_services.report.proofs import panels
from monitor_truth import FEEDS, REFERENCE, verdicts
from support.checker.monitors import judge

ROWS = 300


def orders(day):
    rng = np.random.default_rng(day)
    km = rng.gamma(4, 0.9, ROWS).round(1)
    by_car = rng.random(ROWS) < 0.4
    placed = np.datetime64("2024-01-01T06") + np.timedelta64(day, "D")
    seconds = np.sort(rng.integers(0, 60_000, ROWS)).astype("m8[s]")
    columns = {
        "day": day,
        "order_id": [f"ORD-{k}" for k in range(88_000 + day * ROWS, 88_000 + (day + 1) * ROWS)],
        "placed_at": (placed + seconds).astype(str),
        "channel": rng.choice(["App", "Web", "Phone", "Kiosk"], ROWS, p=[0.45, 0.25, 0.2, 0.1]),
        "vehicle": np.where(by_car, "car", "bike"),
        "hour": rng.integers(8, 24, ROWS),
        "value": rng.lognormal(3.3, 0.45, ROWS).round(2),
        "km": km,
        "minutes": (10 + np.where(by_car, 3, 4) * km + rng.gamma(4, 1, ROWS)).round(),
        "fee": ((1.5 + 0.8 * km) * rng.lognormal(0, 0.06, ROWS)).round(2),
    }
    return pd.DataFrame(columns)


PAST = [orders(day) for day in range(36)]
TODAY = orders(36)
PHONE = TODAY.channel == "Phone"
EVERY_TENTH = TODAY.index % 10 == 3


@pytest.fixture(scope="module")
def profile():
    return eotcore.learn(pd.concat(PAST), window_by="day", unreadable="test")


def with_cells(column, where, new):
    return TODAY.assign(**{column: TODAY[column].astype(object).mask(where, new)})


def misjoined(window, column, share=0.15):
    wrong = np.random.default_rng(0).choice(len(window), round(share * len(window)), replace=False)
    values = window[column].to_numpy().copy()
    values[wrong] = values[np.roll(wrong, 1)]
    return window.assign(**{column: values})


def first_finding(profile, window):
    """Every finding must be true, and its picture must draw."""
    check = profile.check(window)
    for finding, picture in zip(check.findings, check.pictures, strict=True):
        assert judge(finding.text, window, PAST, PAST) is None, finding.text
        assert panels(finding, picture)
    return check.findings[0]


@pytest.mark.parametrize(
    ("column", "new", "figure", "size"),
    [
        ("km", TODAY.km * 1.609344, "factor", 1.609344),
        ("value", (TODAY.value * 1.609).round(2), "factor", pytest.approx(1.609, rel=0.05)),
        ("value", TODAY.value * 100, "factor", 100),
        ("value", TODAY.value + 40, "offset", pytest.approx(40, rel=0.05)),
        ("value", -TODAY.value, "factor", -1),
    ],
)
def test_a_change_of_unit_is_told_with_its_size(profile, column, new, figure, size):
    finding = first_finding(profile, TODAY.assign(**{column: new}))
    assert (finding.columns, finding.figures[figure]) == ([column], size)


@pytest.mark.parametrize(
    ("column", "rows", "new", "where", "words"),
    [
        ("value", PHONE, TODAY.value * 100, "channel = 'Phone'", "times what they usually are"),
        ("value", PHONE, -TODAY.value, "channel = 'Phone'", "sign flipped"),
        ("value", PHONE, None, "channel = 'Phone'", "is missing in 100% of rows"),
        ("value", PHONE, 25.0, "channel = 'Phone'", "is exactly 25"),
        ("value", TODAY.hour >= 20, None, "hour >= 20", "is missing in 100% of rows"),
        ("fee", PHONE, (TODAY.fee * 1.5).round(2), "channel = 'Phone'", "'fee'"),
        ("value", PHONE, "pending", "channel = 'Phone'", "is not a number"),
    ],
)
def test_a_fault_in_one_segment_names_it(profile, column, rows, new, where, words):
    finding = first_finding(profile, with_cells(column, rows, new))
    assert (finding.columns[0], finding.where) == (column, where)
    assert words in finding.text
    assert finding.rows and rows[np.array(finding.rows) - 1].all()


@pytest.mark.parametrize(
    ("column", "new", "words"),
    [
        ("value", None, "'value' is missing in 10% of rows"),
        ("value", 19.99, "'value' is exactly 19.99 in 10% of rows"),
        ("value", "n.a.!", "'value' is not a number, like 'n.a.!', in 10% of rows"),
        ("order_id", TODAY.order_id.shift(1), "'order_id' repeats in 10% of rows"),
        ("order_id", "ORD-0", "'order_id' is 'ORD-0' in 10% of rows"),
        ("order_id", TODAY.order_id.str.lower(), "'order_id' is in lower case, like 'ord-98803',"),
        ("channel", TODAY.channel + " ", "'channel' is padded with space"),
        ("placed_at", "1970-01-01T00:00:00", "'placed_at' is 1970-01-01 in 10% of rows"),
    ],
)
def test_a_fault_in_scattered_rows_quotes_them_and_names_no_segment(profile, column, new, words):
    finding = first_finding(profile, with_cells(column, EVERY_TENTH, new))
    assert finding.text.startswith(words) and (finding.columns, finding.where) == ([column], None)
    assert finding.rows and EVERY_TENTH[np.array(finding.rows) - 1].all()


def test_a_cell_that_does_not_read_is_never_silent(profile):
    (warning,) = profile.check(with_cells("value", TODAY.index == 7, "pending")).warnings
    assert warning.code == "unreadable_cells" and "'pending' in row 8" in warning.message


def test_ids_and_dates_that_advance_are_no_change(profile):
    """The ids pass 100,000 on day 40."""
    assert sum(profile.check(orders(day)).reject for day in range(36, 56)) <= 2


def test_measures_that_never_vary_cost_no_power():
    plain = ["day", "value", "km"]
    faint = TODAY.assign(value=TODAY.value * 1.06)
    p_values = [
        eotcore.learn(pd.concat(PAST)[columns], window_by="day").check(faint[columns]).p_value
        for columns in (plain, [*plain, "order_id"])
    ]
    assert p_values[0] == p_values[1]


@pytest.mark.parametrize("column", ["fee", "km"])
def test_the_misjoined_column_is_named_first(profile, column):
    named = [first_finding(profile, misjoined(orders(day), column)) for day in range(36, 40)]
    assert [(finding.kind, finding.columns[0]) for finding in named] == [("relation", column)] * 4


def test_rows_are_only_called_copies_if_their_ids_are_equal_too(profile):
    again = TODAY[:60]
    assert first_finding(profile, pd.concat([TODAY, again])).text.startswith("copies of an earlier")
    renumbered = pd.concat([TODAY, again.assign(order_id=orders(37).order_id)])
    assert "apart from 'order_id'" in first_finding(profile, renumbered).text


def humidities(day, temperature):
    rng = np.random.default_rng(day)
    t, rh = rng.normal(temperature, 4, 48).round(1), rng.uniform(25, 80, 48).round(1)
    absolute = 6.112 * np.exp(17.67 * t / (t + 243.5)) * rh / 1000
    return pd.DataFrame({"day": day, "T": t, "RH": rh, "AH": absolute})


def test_an_exact_formula_is_not_broken_by_inputs_outside_its_range():
    past = [humidities(day, 16 + 3 * np.sin(day)) for day in range(40)]
    profile = eotcore.learn(pd.concat(past), window_by="day")
    for day, temperature in enumerate([-5, 2, 6, 9, 23, 26, 30, 38], 40):
        window = humidities(day, temperature)
        findings = profile.check(window).findings
        assert findings and not {"relation", "segment"} & {finding.kind for finding in findings}
    assert profile.check(misjoined(humidities(50, 17), "AH", 0.2)).findings[0].kind == "relation"


def test_a_lookup_is_not_broken_by_another_mix_of_its_keys():
    def sales(day, customers):
        rng = np.random.default_rng(day)
        keys = rng.choice(customers, 400)
        names = {
            "customer": [f"c{k}" for k in keys],
            "address": [f"{k % 50} Main St" for k in keys],
        }
        return pd.DataFrame({"day": day, **names, "lat": 40 + (keys * 37 % 80) / 100})

    profile = eotcore.learn(pd.concat(sales(day, 80) for day in range(30)), window_by="day")
    for customers in (np.arange(0, 80, 2), np.arange(12), np.arange(60, 100)):
        findings = profile.check(sales(30, customers)).findings
        assert findings and not {"relation", "segment"} & {finding.kind for finding in findings}
    assert profile.check(misjoined(sales(31, 80), "address")).findings[0].columns[0] == "address"


def test_totals_that_grow_at_their_own_pace_break_no_rule():
    regions = np.arange(40)
    paces = np.zeros(40)
    paces[[10, 12, 14, 16]] = 1, -1, 1, -1

    def totals(day, spurt=1):
        rng = np.random.default_rng(day)
        total = 1000 * 1.1**regions * rng.lognormal(0, 0.01, 40) * spurt**paces
        return pd.DataFrame({"day": day, "region": [f"r{k}" for k in regions], "total": total})

    past = [totals(day) for day in range(40)]
    window = totals(40, spurt=1.5)
    first = eotcore.learn(pd.concat(past), window_by="day").check(window).findings[0]
    assert first.text.startswith("'total' is far from what the same 'region' had in the reference")
    assert first.kind != "relation" and judge(first.text, window, past, past) is None


def test_values_that_every_window_has_are_no_outliers():
    def totals(day):
        growing = 100 * (1 + np.arange(12)) ** 2 * (1 + day / 20)
        return pd.DataFrame({"day": day, "total": [0] * 7 + [13, 17, *growing.round()]})

    profile = eotcore.learn(pd.concat(map(totals, range(40))), window_by="day", memory=40)
    for day in range(40, 400, 40):
        assert "far below" not in str(profile.check(totals(day)))


@pytest.mark.parametrize(("skewed", "delay"), [(False, 0.7), (True, 0.45)])
def test_an_offset_has_an_amount_only_if_its_median_and_mean_agree(skewed, delay):
    def trips(day, delay=0.0):
        rng = np.random.default_rng(day)
        planned = (rng.uniform(20, 60, 2000) + 10 * np.sin(day)).round()
        late = rng.exponential(2, 2000) if skewed else rng.normal(0, 2, 2000)
        return pd.DataFrame({"day": day, "planned": planned, "taken": planned + late + delay})

    past = [trips(day) for day in range(36)]
    window = trips(44, delay)
    findings = eotcore.learn(pd.concat(past), window_by="day").check(window).findings
    (offset,) = (finding for finding in findings if "than in the reference" in finding.text)
    assert ("is typically" in offset.text) == skewed == ("difference" not in offset.figures)
    assert judge(offset.text, window, past, past) is None


@pytest.mark.parametrize(
    "text",
    [
        "mean 'km' is 4.9 (usually 3.4 to 3.8)",
        "'value' is missing in 3% of rows (usually 0%)",
        "'channel' is 'App' in 44% of rows (usually 1% to 5%)",
        "'fee' no longer follows 'km': it is far off in 9% of rows (usually 0%)",
        "the values of 'hour' are about 2 times what they were: their mean is 15 (expected 8)",
        "copies of an earlier row make up 5% of rows (usually 0%)",
    ],
)
def test_the_checker_catches_a_false_finding(text):
    assert judge(text, PAST[2], PAST, PAST)


@pytest.mark.parametrize(("name", "feed"), [("US states", True), ("Italian regions", False)])
def test_the_findings_on_a_real_feed_are_true(name, feed):
    found = list(verdicts(FEEDS[name]()[: REFERENCE + 12], feed=feed))
    assert found and [verdict for verdict in found if verdict[2]] == []
