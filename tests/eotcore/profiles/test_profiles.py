"""eotcore.learn: quiet on ordinary windows, and loud on broken ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import eotcore
from eotcore import InputError, Profile
from eotcore.profiles.measures import take
from eotcore.profiles.numbers import NumericColumn
from eotcore.tables import Difference
from support.series import day, days, with_default

REFERENCE = days(50)
TODAY = day(100)


@pytest.fixture(scope="module")
def profile():
    return eotcore.learn(REFERENCE, window_by="day", memory=40)


def follow(profile, windows):
    flags = []
    for window in windows:
        check, profile = profile.follow(window)
        flags.append(check.reject)
    return flags, profile


def in_some(column, values, every=5):
    return TODAY.assign(**{column: TODAY[column].mask(TODAY.index % every == 0, values)})


@pytest.mark.parametrize(
    ("window", "kind", "columns"),
    [
        (with_default(TODAY), "value", ["price"]),
        (in_some("minutes", TODAY.minutes.to_numpy()[::-1]), "relation", ["minutes"]),
        (TODAY.assign(km=(TODAY.km * 1000).round() + 1), "shift", ["km"]),
        (TODAY.assign(price=TODAY.price.round()), "precision", ["price"]),
        (in_some("price", np.nan), "missingness", ["price"]),
        (TODAY.assign(price=np.nan), "missingness", ["price"]),
        (in_some("shop", "<new>"), "levels", ["shop"]),
        (pd.concat([TODAY, TODAY[:30]]), "repeats", []),
    ],
)
def test_a_fault_is_named_first_beside_its_usual_range(profile, window, kind, columns):
    assert profile.check(TODAY).verdict == "no_change"
    check = profile.check(window)
    first = check.findings[0]
    assert (check.verdict, first.kind, first.columns[:1]) == ("changed", kind, columns)
    assert not first.figures["usual_low"] <= first.figures["second"] <= first.figures["usual_high"]
    assert "(usually " in first.text and first.text in check.summary


def test_each_of_some_windows_in_turn_takes_a_different_rank():
    """That is what makes the p-value exact when they are exchangeable."""
    fixed = eotcore.learn(REFERENCE[:3000], window_by="day")
    summaries = [fixed.summarise(day(k, rows=20 + 15 * (k % 7) ** 2)) for k in range(60, 85)]
    p_values = []
    for summary in summaries:
        others = tuple(other for other in summaries if other is not summary)
        among = replace(fixed, baseline=replace(fixed.baseline, kept=others))
        p_values.append(among.judge(summary)[0].p_value)
    assert sorted(p_values) == pytest.approx(np.arange(1, 26) / 25)


@pytest.mark.parametrize("rows", [15, 3000])
def test_a_window_of_another_size_is_not_unusual_for_that(profile, rows):
    assert sum(profile.check(day(200 + k, rows)).reject for k in range(12)) <= 2


def test_a_lasting_fault_is_not_learnt_until_it_is_accepted(profile):
    broken = [day(k, level=30) for k in range(100, 160)]
    flags, later = follow(profile, broken[:45])
    assert all(flags) and not later.check(TODAY).reject
    flags, accepted = follow(later.accept(), broken[45:])
    assert sum(flags) <= 2 and accepted.check(TODAY).reject
    assert accepted.check(with_default(broken[0])).findings[0].kind == "value"


def test_memory_follows_a_season_while_the_distance_shows_it(profile):
    flags, later = follow(profile, (day(100 + k, level=0.4 * k) for k in range(75)))
    summer = day(300, level=30)
    assert np.mean(flags) < 0.15 and profile.check(summer).reject
    check = later.check(summer)
    assert not check.reject and check.distance > 4 * later.check(TODAY).distance


def test_a_stored_profile_goes_on_as_the_original_does(profile):
    _, later = follow(profile, [TODAY, with_default(TODAY)])
    stored = eotcore.unpack(eotcore.pack(later), Profile)
    for window in (TODAY, with_default(TODAY)):
        assert stored.check(window) == later.check(window)
        assert stored.accept().check(window) == later.accept().check(window)


def test_a_stored_profile_survives_a_measure_being_added_or_removed(profile, monkeypatch):
    before = profile.check(with_default(TODAY))
    observe = NumericColumn.observe

    def in_a_later_release(column, *given):
        mean, _spread, *others = observe(column, *given)
        added = replace(mean.measure, key=f"{column.name}/added")
        return [mean._replace(measure=added, value=99.0), *reversed(others), mean]

    monkeypatch.setattr(NumericColumn, "observe", in_a_later_release)
    after = profile.check(with_default(TODAY))
    assert after.findings[0] == before.findings[0] and after.levels == before.levels
    assert not profile.check(TODAY).reject


def test_relearning_a_column_leaves_the_other_measures_as_they_were(profile):
    in_metres = days(10, first=100).assign(km=lambda rows: rows.km * 1000)
    batch = profile.summarise(in_metres).batch
    old, new = profile.lens, profile.lens.relearn(["km"], batch, np.arange(1500) // 150)

    def values(summariser, window):
        summary = summariser.summarise(profile.summarise(window).batch, Difference())
        return dict(zip((m.key for m in summariser.measures), summary.values, strict=True))

    before, after = values(old, TODAY), values(new, TODAY.assign(km=TODAY.km * 1000))
    kept = [m.key for m in old.measures if not old.depends_on(m, ["km"])]
    assert "price/mean" in kept and "minutes/relation/0" not in kept
    np.testing.assert_allclose([after[key] for key in kept], [before[key] for key in kept])
    assert abs(after["km/mean"]) < 0.3 and after["minutes/relation/2"] == 0


@pytest.mark.parametrize("rows", [0, 1])
def test_a_window_without_two_rows_has_a_summary_that_tells_nothing(profile, rows):
    batch = take(profile.summarise(TODAY).batch, slice(rows))
    summary = profile.lens.summarise(batch, Difference())
    assert summary.rows == rows and np.isnan(summary.values).all()


def test_columns_are_settled_by_the_reference():
    reference = REFERENCE.assign(order_id=REFERENCE.index, month=REFERENCE.day.str[5:7].astype(int))
    profile = eotcore.learn(reference, window_by="day", period="day", on_schema_change="alarm")
    assert profile.columns == ["km", "minutes", "price", "shop"]
    assert "'month' (one value a window)" in profile.warnings[0].message
    window = TODAY.assign(order_id=10**6 + TODAY.index, month=9)
    assert not profile.check(window.drop(columns="day").astype({"price": str})).reject
    assert profile.check(window.assign(order_id=None)).findings[0].columns == ["order_id"]

    changed = with_default(window).drop(columns="shop").assign(km="far", tip=1)
    check, later = profile.follow(changed)
    assert [(f.kind, f.columns) for f in check.findings[:2]] == [
        ("schema", ["shop", "km", "tip"]),
        ("value", ["price"]),
    ]
    assert not later.accept().check(changed).reject


@pytest.mark.parametrize(
    ("window", "code"),
    [
        (TODAY.drop(columns="km"), "column_mismatch"),
        (TODAY.assign(tip=1), "column_mismatch"),
        (TODAY.assign(km="far"), "stray_text"),
        (TODAY.assign(km=np.inf), "infinite_value"),
        (TODAY[:0], "too_few_rows"),
    ],
)
def test_a_bad_window_is_refused(profile, window, code):
    with pytest.raises(InputError) as raised:
        profile.check(window)
    assert raised.value.code == code


def test_unnamed_rows_line_up_with_or_without_the_window_column():
    rows = np.c_[np.arange(400) // 20, np.random.default_rng(0).normal(size=(400, 2))]
    profile = eotcore.learn(rows, window_by="day", columns=["day", "a", "b"])
    shifted = rows[:20] + np.array([0, 0, 9])
    assert profile.check(shifted) == profile.check(shifted[:, 1:])
    assert profile.check(shifted).findings[0].columns == ["b"]


def test_a_handful_of_rows_is_no_all_clear(profile):
    assert profile.check(TODAY[:3]).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"alpha": 0.01}, "makes 50 windows .* fewer than 100"),
        ({"window_by": "price"}, "set `period`"),
        ({"window_by": "when"}, "no such column"),
        ({"period": "fortnight"}, "not known"),
        ({"memory": 5}, "from 20 windows"),
        ({"tolerance": 0.1}, "no meaning with `window_by`"),
        ({"columns": ["day"]}, "No column is left"),
    ],
)
def test_a_reference_that_cannot_serve_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        eotcore.learn(REFERENCE, **{"window_by": "day"} | given)


@pytest.mark.parametrize("seed", range(4))
def test_awkward_columns_give_finite_answers(seed):
    rng, rows = np.random.default_rng(seed), 21 * 12
    columns = {
        "constant": np.full(rows, 5.0),
        "huge": rng.normal(size=rows) * 1e300,
        "tiny": rng.random(rows) * 1e-300,
        "flag": rng.random(rows) < 0.3,
        "sparse": np.where(rng.random(rows) < 0.02, 1.0, np.nan),
        "rare": np.where(rng.random(rows) < 0.02, "x", None),
        "empty": np.full(rows, np.nan),
        "zeros": rng.poisson(0.1, rows),
        "tags": [str(list(range(k))) for k in rng.integers(0, 30, rows)],
        "at": np.datetime64("2024-01-01") + rng.integers(0, 10**7, rows).astype("m8[s]"),
    }
    names = ["zeros", *rng.choice(list(columns), 3 * seed, replace=False)]
    table = pd.DataFrame({name: columns[name] for name in names}).assign(n=np.arange(rows) // 12)
    derive = ["time_of_day", "weekday"] if "at" in names else []
    profile = eotcore.learn(table[:-12], window_by="n", derive=derive)
    for window in (table[-12:], table[-2:], table[-12:].assign(zeros=1e308)):
        check = profile.check(window)
        assert 0 < check.p_value <= 1 and np.isfinite(check.distance)
    assert check.findings[0].columns[0] == "zeros"
