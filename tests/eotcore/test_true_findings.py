"""A finding is true of the caller's cells, and says the cause. An independent checker agrees."""

import numpy as np
import pandas as pd
import pytest

import faults
import natural_splits
from eotcore import compare
from eotcore.statements.rescaling import find_rescaling
from support.checker.compare import problem
from support.needs import public_data
from support.tables import orders


def findings_of(first, second):
    """The findings of a test that rejects, each of which the checker has confirmed."""
    found = compare(first, second, seed=1, replicates=99).findings
    assert found
    assert {f.text: problem(f, first, second) for f in found} == {f.text: None for f in found}
    return found


def drawn(table, rows=800):
    rng = np.random.default_rng(0)
    return [pd.DataFrame(table(rng, rows, later)) for later in (0, 1)]


def addresses(rng, rows, later):
    customer = rng.choice(np.arange(0, 80, 1 + later), rows)
    return {"customer": [f"c{k}" for k in customer], "address": [f"{k} Main St" for k in customer]}


def postal_codes(rng, rows, later):
    code = rng.choice(150, rows, p=np.random.default_rng(later).dirichlet(np.ones(150)))
    city = code * 7 % 40
    return {"code": 10_000 + 37 * code, "city": [f"c{k}" for k in city], "lat": 40 + np.sin(city)}


def humidity(rng, rows, later):
    t, relative = rng.normal(16 - 8 * later, 4, rows).round(1), rng.uniform(25, 80, rows).round(1)
    return {"t": t, "relative": relative, "absolute": np.exp(17.67 * t / (t + 243.5)) * relative}


def noisy_sum(rng, rows, later):
    a, b = rng.normal(later, 1, rows), rng.normal(0, 1 + later, rows)
    return {"a": a, "b": b, "sum": a + b + rng.normal(0, 0.3, rows)}


def wave(rng, rows, later):
    x = rng.gamma(3 + 3 * later, 1, rows)
    return {"x": x, "y": np.sin(x) + x / 3}


def grades(rng, rows, later):
    score = rng.normal(60 + 8 * later, 12, rows).round()
    return {"score": score, "grade": np.array([*"FDCBA"])[np.digitize(score, [50, 60, 70, 80])]}


@pytest.mark.parametrize("table", [addresses, postal_codes, humidity, noisy_sum, wave, grades])
def test_a_rule_whose_inputs_moved_is_not_called_broken(table):
    assert not {finding.kind for finding in findings_of(*drawn(table))} & {"relation", "segment"}


def test_a_rule_that_broke_while_its_inputs_moved_is_still_reported():
    first, second = drawn(humidity)
    second = faults.shuffled(0.2)(second, "relative", np.random.default_rng(0))
    assert any("no longer follows" in finding.text for finding in findings_of(first, second))


def test_a_rule_that_is_not_blamed_gives_way_to_the_column_that_moved():
    def sales(rng, rows, later):
        units = rng.lognormal(0, 1.5, rows)
        thousands = np.where(np.arange(rows) < 12 * later, 0.001, 1)
        return {"units": units, "value": units * rng.lognormal(0, 0.05, rows) * thousands}

    assert findings_of(*drawn(sales, 500))[0].columns[0] == "value"


def test_a_large_test_does_not_blame_a_rule_outside_its_range():
    def curve(rng, rows, later):
        x = rng.uniform(0, 10, rows) + 10 * later * (rng.random(rows) < 0.003)
        return {"x": x, "y": x + np.maximum(x - 10, 0) ** 2}

    assert "relation" not in {finding.kind for finding in findings_of(*drawn(curve, 66_000))}


def deliveries(rng, rows, later=0):
    miles = np.ceil(rng.gamma(4, 3, rows))
    return {
        "country": rng.choice(["DE", "FR", "UK", "US", "IT"], rows),
        "hour": rng.integers(24, size=rows),
        "miles": miles,
        "minutes": (10 + 3 * miles + rng.gamma(4, 2, rows)).round(),
        "fee": ((1.5 + 0.8 * miles) * rng.lognormal(0, 0.06, rows)).round(2),
    }


@pytest.mark.parametrize("column", ["miles", "minutes", "fee"])
@pytest.mark.parametrize("seed", range(3))
def test_the_misjoined_column_is_named_first(column, seed):
    rng = np.random.default_rng(seed)
    first, second = (pd.DataFrame(deliveries(rng, 500)) for _ in range(2))
    finding = findings_of(first, faults.shuffled(0.15)(second, column, rng))[0]
    assert (finding.kind, finding.columns[0]) == ("relation", column)


@pytest.mark.parametrize(
    ("change", "figures", "words"),
    [
        (lambda x: x * 1.609344, {"factor": 1.609344}, "are about 1.61 times what they were"),
        (lambda x: x + 40, {"offset": 40}, "higher than they were"),
        (lambda x: -x, {"factor": -1}, "with the sign flipped"),
    ],
    ids=["factor", "offset", "sign"],
)
@pytest.mark.parametrize(
    ("rows", "where"),
    [
        ("hour >= 0", None),
        ("country == 'DE'", "country = 'DE'"),
        ("country in ('DE', 'FR')", "country in ('DE', 'FR')"),
        ("hour >= 16", "hour >= 16"),
    ],
)
def test_a_rescaling_is_said_as_one(change, figures, words, rows, where):
    first, second = drawn(deliveries, 1500)
    second["miles"] = second["miles"].mask(second.eval(rows), change(second["miles"]))
    (finding,) = findings_of(first, second)
    assert (finding.columns, finding.where) == (["miles"], where) and words in finding.text
    assert {name: finding.figures[name] for name in figures} == pytest.approx(figures, rel=0.03)


@pytest.mark.parametrize("factor", [100, 0.001, -1])
def test_a_rescaling_of_some_random_rows_is_said_too(factor):
    first, second = drawn(deliveries)
    second = faults.multiplied(factor, 0.06, decimals=5)(second, "fee", np.random.default_rng(0))
    finding = findings_of(first, second)[0]
    assert (finding.columns, finding.figures["factor"]) == (["fee"], factor)


@pytest.mark.parametrize(
    "change", [np.square, np.sqrt, lambda x: x + 0.3, lambda x: np.minimum(x, 6), np.round]
)
def test_other_changes_are_no_rescaling(change):
    before, after = np.random.default_rng(0).gamma(4, 2, (2, 3000))
    assert find_rescaling(before, change(after)) is None


def test_a_range_does_not_restate_a_gap():
    def cases(rng, rows, later):
        days = np.where(rng.random(rows) < 0.7 - 0.2 * later, np.nan, rng.integers(-1, 30, rows))
        return {"days": days, "x": rng.normal(size=rows)}

    assert [finding.kind for finding in findings_of(*drawn(cases, 2000))] == ["missingness"]


def test_rows_that_agree_by_chance_are_no_copies():
    def sales(rng, rows, later):
        price = 100 * rng.integers(400, size=rows) if later else rng.integers(40_000, size=rows)
        return {"price": price, "shop": rng.choice([*"abc"], rows)}

    assert all(finding.columns for finding in findings_of(*drawn(sales, 1000)))


@pytest.mark.parametrize("fresh_ids", [False, True])
def test_rows_are_copies_only_if_their_ids_are(fresh_ids):
    first, second = (orders(600, k).assign(order_id=600 * k + np.arange(600)) for k in (0, 1))
    second = faults.repeated(0.05, one_row=True)(second, "", np.random.default_rng(0))
    if fresh_ids:
        second["order_id"] = 600 + np.arange(600)
    (text,) = (finding.text for finding in findings_of(first, second) if not finding.columns)
    assert ("copies" not in text) == ("(leaving aside 'order_id')" in text) == fresh_ids


def test_a_column_that_stayed_the_same_did_not_change_likewise():
    values = np.random.default_rng(0).normal(size=50).round(2)
    first, second = (pd.DataFrame({"kind": kind, "value": values}) for kind in "ab")
    assert [finding.columns for finding in findings_of(first, second)] == [["kind"]]


def test_a_year_has_no_comma():
    def films(rng, rows, later):
        return {"year": rng.normal(2000 + 2 * later, 8, rows).round()}

    assert "from 2000 to 2002" in findings_of(*drawn(films, 4000))[0].text


def test_a_change_in_all_rows_has_no_condition():
    def prices(rng, rows, later):
        size = rng.lognormal(0, 1, rows)
        return {"size": size, "price": size + 0.3 * later + rng.normal(0, 1, rows) / (1 + size)}

    assert [finding.where for finding in findings_of(*drawn(prices))] == [None]


def records(rng, rows, later):
    start = pd.Timestamp("2024-03-01") + pd.to_timedelta(rng.integers(10**6, size=rows), "s")
    return {
        "id": [f"AB-{k}" for k in rng.choice(900_000, rows, replace=False) + 100_000],
        "city": rng.choice(["Zürich", "Birmingham", "Montréal", "Lisbon"], rows),
        "price": rng.gamma(4, 5, rows).round(2).astype(str),
        "tags": [str(rng.choice([*"pqrstu"], k, False).tolist()) for k in rng.integers(1, 5, rows)],
        "start": start.astype(str),
        "end": (start + pd.to_timedelta(rng.integers(60, 4000, rows), "s")).astype(str),
    }


@pytest.mark.parametrize(
    ("column", "spoil"),
    [
        ("id", lambda cell: cell.lower()),
        ("id", lambda cell: cell[:7]),
        ("id", lambda cell: cell.replace("-", "/")),
        ("id", lambda cell: f"AB-1000{cell[-2:]}"),
        ("city", lambda cell: f" {cell}"),
        ("city", lambda cell: cell.encode().decode("latin-1")),
        ("city", lambda cell: cell[:2] + "x" + cell[3:]),
        ("price", lambda cell: "pending"),
        ("price", lambda cell: f"ca. {cell}?"),
        ("tags", lambda cell: cell.replace("p", "z")),
        ("start", lambda cell: cell[:10]),
        ("start", lambda cell: "1970-01-01 00:00:00"),
        ("start", lambda cell: "1924" + cell[4:]),
        ("start", lambda cell: "2024-04" + cell[7:]),
    ],
)
def test_findings_about_how_cells_are_written_are_true(column, spoil):
    first, second = drawn(records, 400)
    second.loc[::6, column] = second.loc[::6, column].map(spoil)
    assert column in findings_of(first, second)[0].columns


@pytest.mark.parametrize(
    ("column", "fault"),
    [
        ("total", faults.constant(99.5, 0.08)),
        ("weight", faults.clipped(7)),
        ("weight", faults.in_steps(0.05)),
        ("weight", faults.constant(np.nan, 0.2)),
        ("shop", faults.constant("outlet", 0.06)),
        ("total", faults.multiplied(1.04, decimals=2)),
        ("weight", faults.multiplied(1.5, where="shop == 'web'", decimals=3)),
        ("", faults.repeated(0.04, one_row=True)),
    ],
)
def test_the_checker_confirms_a_finding_only_for_its_own_rows(column, fault):
    first, clean = orders(800, 0), orders(800, 1)
    finding = findings_of(first, fault(clean, column, np.random.default_rng(0)))[0]
    assert problem(finding, first, clean)


def test_the_checker_refuses_a_relation_that_holds():
    first, second = drawn(deliveries)
    finding = findings_of(first, faults.shuffled(0.15)(second, "fee", np.random.default_rng(0)))[0]
    assert problem(finding, first, second).startswith("the rule ")


def test_findings_about_free_text_are_true():
    requests = pd.read_csv(public_data("clinc150.csv")).sample(1200, random_state=0)
    text, domain = requests[["text"]], requests["domain"].to_numpy()
    second = text[600:][domain[600:] != "travel"]
    assert {"words", "topic"} & {
        finding.kind for finding in findings_of(text[:600][domain[:600] != "banking"], second)
    }


@pytest.mark.parametrize("table", ["penguins", "bike", "trips"])
def test_findings_on_natural_splits_are_true(table):
    public_data("hour.csv")
    checked = {f.text: wrong for _, f, wrong in natural_splits.checked(table, rows=600)}
    assert checked and not {text: wrong for text, wrong in checked.items() if wrong}
