"""Each quick way of computing something gives what the plain way gives."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from threadpoolctl import threadpool_limits

import eotcore
from eotcore import arrays, threads
from eotcore.parts.precision import common_step, near_a_multiple, on_step
from eotcore.pooled import lookup, regression
from eotcore.pooled.counting.binnings import End, Values
from eotcore.pooled.counting.counts import LISTED_ROWS, BinCounts, first_bins
from eotcore.pooled.fields import pooled_maps
from eotcore.pooled.points import Indicators, Points
from eotcore.pooled.sums import Sums
from eotcore.pooled.variable import Variable
from eotcore.profiles import learning, scoring
from eotcore.profiles.measures import singly
from eotcore.profiles.scores import ArcsinhScale, score_together
from eotcore.statements import blame
from eotcore.statements.statement import SamplePair
from eotcore.tables import Parsed
from eotcore.tables.columns import writing
from eotcore.tables.encoding.encoded import Stretch
from eotcore.tables.table import Cells
from eotcore.tables.text import as_levels, factorise
from eotcore.transport.geometry import spread_ball
from eotcore.transport.kernel import Kernel, lift
from eotcore.transport.moments import Moments
from eotcore.transport.scaling import normal_scores, rank_knots
from eotcore.transport.sweep import Sweep

IDS = [f"id {k}" for k in range(10_000)]


def numbers(seed):
    """Whole or fractional numbers, with ties and gaps or without."""
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=500) * 10.0 ** rng.integers(-3, 6)).round(rng.integers(-1, 9))
    return np.where(rng.random(500) < 0.1 * (seed % 2), np.nan, values)


def orders(seed, rows=600):
    rng = np.random.default_rng(seed)
    columns = {
        "day": np.arange(rows) % 30,
        "order_id": [f"ORD-{seed}{k:05}" for k in range(rows)],
        "price": [f"{price:.2f} €" for price in rng.lognormal(3, 1, rows)],
        "region": rng.choice(["EU", "US", "NA"], rows),
        "wait": [f"{minutes} min" for minutes in rng.poisson(9, rows)],
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("seed", range(12))
def test_distinct_values_are_those_of_numpy(seed):
    values = numbers(seed)
    present = ~np.isnan(values)
    expected, codes, counts = np.unique(values[present], return_inverse=True, return_counts=True)
    assert np.array_equal(arrays.unique(values[present]), expected)
    assert np.array_equal(arrays.tally(values), (expected, counts))
    *tally, found = arrays.distinct(values)
    assert np.array_equal(tally, (expected, counts))
    assert np.array_equal(found[present], codes) and (found[~present] == -1).all()


def test_infinities_are_levels_like_any_other():
    cells = as_levels(Cells("x", "numeric", np.array([np.inf, 2, np.nan, -np.inf, 2, np.inf])))
    assert cells.levels == ("-inf", "2", "inf")
    assert cells.values.tolist() == [2, 1, -1, 0, 1, 2]


@pytest.mark.parametrize(
    "texts", [[], ["b", "a"], ["b", None], ["b", None, "a", "b"], IDS, [*IDS, None], [*IDS, "id 1"]]
)
def test_texts_follow_from_their_codes(texts):
    codes, levels = factorise(texts)
    assert [(*levels, None)[code] for code in codes] == texts
    assert len(set(levels)) == len(levels) and None not in levels


@pytest.mark.parametrize(
    "column",
    [
        partial(pd.Series, dtype=object),
        partial(pd.Series, dtype="string"),
        partial(pl.Series, dtype=pl.String),
        lambda cells: pa.chunked_array([cells[:99], [], cells[99:]], pa.string()),
    ],
)
@pytest.mark.parametrize(
    "texts",
    [
        ["ab", "a", "a\0c", "a\0b", "".join(["a", "b"])],
        ["é", " a", "NA", None, ""],
        ["007", "1.10", None],
        [None],
        [f"2024-01-{day:02}" for day in range(1, 31)] + ["pending"] * 30,
        None,
    ],
)
def test_long_columns_of_text_read_as_lists_do(column, texts):
    places = np.random.default_rng(0).permutation(20_000).tolist()
    cells = [texts[k % len(texts)] if texts else f"id {k}" for k in places]
    expected = eotcore.to_table({"x": cells})
    assert eotcore.pack(eotcore.to_table({"x": column(cells)})) == eotcore.pack(expected)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text("aZ09 -_.\0\x01éÃ©ßǅ٣€â"), min_size=1, unique=True), st.booleans())
def test_a_text_has_the_traits_of_its_mask(texts, flag):
    usual = tuple(writing.patterns(texts[:2], flag))
    row = {"x": Parsed.of(Cells("x", "text", *factorise(texts)))}
    for trait in (
        writing.Pattern("x", usual, flag),
        writing.RarePattern("x", usual, flag),
        writing.Length("x", flag),
        writing.LengthRange("x", 2, 4, flag),
        writing.Case("x"),
        writing.BrokenEncoding("x"),
    ):
        cells = trait(row)
        assert [(*cells.levels, None)[code] for code in cells.values] == trait.labels(texts)


@pytest.mark.parametrize("seed", range(12))
def test_moments_follow_from_distinct_values(seed):
    values = numbers(seed) * 10.0 ** (25 * seed)
    expected = Moments.of(values[None])
    for name, found in vars(Moments.of_tally(*arrays.tally(values))).items():
        assert found == pytest.approx(getattr(expected, name), rel=1e-9)


def test_many_values_are_rounded_a_little_and_keep_their_order():
    values = np.append(np.random.default_rng(0).standard_cauchy(30_000), [0, 1e300, np.nan])
    rounded = Variable.numeric(0, "x", values).holding_rounded(values)
    assert rounded.values[:-2] == pytest.approx(values[:-2], rel=0.004)
    assert len(rounded.counts) < 10_000 and rounded.codes[-1] == -1
    assert (np.diff(rounded.codes[np.argsort(values[:-1])]) >= 0).all()


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_whole_numbers_are_counted_as_if_row_by_row(gaps):
    rng = np.random.default_rng(0)
    line = np.where(rng.random(40_000) < gaps, np.nan, (8 * rng.standard_t(4, 40_000)).round())
    owners = rng.integers(0, 7, len(line))
    rows = Stretch(line[:, None], np.empty((len(line), 0), int), np.arange(len(line)))
    binnings = [
        End(0, 0, 1, np.array([-70, -40.5, -9]), ()),
        End(0, 0, -1, np.array([60.0, 20]), ()),
        Values(0, 0, np.array([0, 50, -9, 0.5, 1e9]), 0),
    ]
    counts = BinCounts.of(binnings, rows, owners, 7, None)
    for binning, start in zip(binnings, first_bins(binnings), strict=False):
        found, bins = binning(rows)
        for k in range(binning.size + 1):
            own = found[bins == k]
            assert np.array_equal(counts.table[start + k], np.bincount(owners[own], minlength=7))
            listed, _ = counts.listed(range(start + k, start + k + 1))
            assert np.array_equal(listed, own[: LISTED_ROWS * (k < binning.size)])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [32, 33])
@pytest.mark.parametrize(("epsilon", "centre"), [(1.0, 0), (0.1, 0), (0.001, 0), (1.0, 200)])
def test_mirrored_reference_points_give_the_plain_kernel(dtype, count, epsilon, centre):
    rng = np.random.default_rng(0)
    kernel = Kernel(spread_ball(count, 3, rng), epsilon)
    assert kernel.sides == 2 - count % 2
    points = rng.normal(centre, size=(3, 700)).astype(dtype)
    potential = rng.normal(0, 3, count) - centre * kernel.slopes.sum(axis=1)
    logits = kernel.slopes @ points + potential[:, None]
    spread = softmax(logits, axis=0)
    near = partial(pytest.approx, abs=1e-3 if dtype is np.float32 else 1e-10)
    assert kernel.assign(potential, points) == near(spread)
    assert kernel.row_potentials(potential, points) == near(-logsumexp(logits, axis=0))
    swept = Sweep.of(kernel, points, np.full(700, 1 / 700), potential, overlap=True)
    assert swept.moments == near(spread @ points.T / 700)
    assert swept.overlap == near(spread @ spread.T / 700)


@pytest.mark.parametrize("seed", range(12))
def test_knots_alone_are_those_that_scoring_gives(seed):
    values = numbers(seed)
    (expected,) = normal_scores(values[None].copy())
    assert rank_knots(values, expected.shape[1]) == pytest.approx(expected)


def test_columns_that_are_scored_together_have_their_own_figures():
    columns = np.array([numbers(seed) for seed in range(12)])
    scales = [ArcsinhScale.of(values[~np.isnan(values)]) for values in columns]
    for values, scale, found in zip(columns, scales, score_together(columns, scales), strict=True):
        scores = (
            np.arcsinh((values / 2 - scale.origin) / scale.unit) - scale.centre
        ) / scale.spread
        assert found.scores == pytest.approx(scores, nan_ok=True)
        plain, standard = pd.Series(values), pd.Series(scores)
        figures = plain.count(), plain.mean(), plain.std(), standard.mean(), standard.std()
        assert found[2:] == pytest.approx(figures)


def test_a_level_is_as_surprising_as_the_other_rows_make_it():
    rng = np.random.default_rng(0)
    shops, regions = rng.integers(-1, 40, 300), rng.integers(0, 3, 300)
    shop = Variable(0, "shop", shops, None, IDS[:40])
    region = Variable(1, "region", regions, None, IDS[:3])
    same_shop, same_region = (codes[:, None] == codes for codes in (shops, regions))
    together = (same_shop & same_region).sum(axis=1) - 1
    expected = lookup.information(together, same_shop.sum(axis=1) - 1, same_region.mean(axis=1))
    assert lookup.surprise(region, {shop: 1.0}) == pytest.approx(-expected)


@pytest.mark.parametrize("moved", range(3))
def test_the_number_that_moved_against_the_others_is_blamed(moved):
    rng = np.random.default_rng(moved)
    second = np.arange(2000) % 2 == 1
    lines = rng.normal(size=2000) + rng.normal(0, 0.1, (5, 2000))
    lines[moved, second] += 0.05
    lines[4] = lines[3]  # A copy leaves no residual.
    variables = [Variable.numeric(k, f"x{k}", line) for k, line in enumerate(lines)]
    pair = SamplePair(None, (0, 1), ~second, second)
    assert blame.most_displaced(variables[:3], variables, pair) is variables[moved]


def test_long_runs_give_the_sums_of_spelled_out_rows():
    rng = np.random.default_rng(0)
    shop = Indicators(np.array([12, 13]), rng.normal(size=(2, 5)), {})
    points = Points(rng.normal(size=(12, 6001)), np.arange(12), [(shop, rng.integers(0, 5, 6001))])
    dense = points.dense()
    maps = pooled_maps(Kernel(spread_ball(128, 14, rng), 2.0), dense, np.arange(600), finer=True)
    owners = rng.integers(0, 3, 6001)
    sums = Sums.zeros(np.arange(3), 2, 14, 128)
    sums.add_rows(maps, points, points, owners)
    for influence, flows in zip(maps, sums.flows, strict=True):
        kernel = influence.kernel
        spread = softmax(kernel.slopes @ dense + influence.fitted.potential[:, None], axis=0)
        expected = [lift(dense) * (owners == unit) @ spread.T for unit in range(3)]
        assert flows == pytest.approx(np.array(expected), abs=1e-3)


def test_measures_that_are_observed_together_land_in_their_places():
    history = orders(1, 3000)
    lens = eotcore.learn(history, window_by="day").lens
    batch, difference = lens.schema.parse_table(eotcore.to_table(history[:200]), "w", strict=True)
    # A stored profile may have its measures in any order, and lack some.
    stored = replace(lens, measures=lens.measures[::-2])
    observed = {o.measure.key: o.shown for o in singly(lens.observe(batch, lens.encode(batch)))}
    shown = zip(stored.measures, stored.summarise(batch, difference).shown, strict=True)
    found = {measure.key: value for measure, value in shown if not measure.joint}
    assert {"precision", "segment"} < {measure.kind for measure in stored.measures}
    assert found == pytest.approx({key: observed[key] for key in found}, nan_ok=True)


@pytest.mark.parametrize("seed", range(12))
def test_the_screen_of_steps_keeps_every_value_on_one(seed):
    steps = (0.0002, 0.00025, 0.005, 0.1, 7.0, 12.0, 3600.0)
    rng = np.random.default_rng(seed)
    multiples = rng.integers(-(10**seed), 10**seed, 500) + rng.normal(0, 1e-9, 500)
    values = np.append(numbers(seed), multiples * rng.choice(steps, 500))
    assert common_step(steps) == 0.00005
    on_any = on_step(values, np.array(steps)[:, None]).any(axis=0)
    assert on_any.sum() > 100
    assert near_a_multiple(values, 0.00005, 3600.0)[on_any].all()
    assert near_a_multiple(rng.normal(size=500), 0.00005, 0.1).mean() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_medians_by_group_are_those_of_pandas(seed):
    values = numbers(seed)
    groups = np.where(np.isnan(values), 0, np.random.default_rng(seed).integers(1, 300, 500))
    grouped = pd.Series(values).groupby(groups)
    expected = grouped.transform("quantile", 0.5, "higher").where(grouped.transform("count") >= 3)
    assert np.array_equal(lookup.medians(values, groups), expected, equal_nan=True)


def test_a_formula_that_was_fitted_to_some_rows_holds_in_all():
    rng = np.random.default_rng(0)
    net, tax = rng.lognormal(3, 1, (2, 20_000))
    tax[::9] = np.nan
    columns = {"net": net, "tax": tax, "gross": net + tax}
    variables = [Variable.numeric(k, *column) for k, column in enumerate(columns.items())]
    guesses = list(regression.regress(variables, np.arange(1000), regression.as_values))
    formulas = [guess.formula for guess in guesses]
    predictions = regression.predict(formulas, variables, regression.as_values)
    assert len(predictions) == 3
    for actual, expected in predictions:
        assert np.isnan(expected[::9]).all()
        assert np.nanmax(np.abs(actual - expected)) < 1e-5


def test_columns_that_are_read_on_threads_give_the_same_problem(monkeypatch):
    def prepared():
        tables = [eotcore.to_table(orders(seed)) for seed in (1, 2)]
        return eotcore.prepare(tables, eotcore.Options(seed=1))

    alone = prepared()
    assert len(alone.data.warnings) > 3
    monkeypatch.setattr(threads, "_LONG_ROWS", 1)
    with threadpool_limits(2):
        assert eotcore.pack(prepared()) == eotcore.pack(alone)


def test_windows_that_are_measured_on_threads_give_the_same_profile(monkeypatch):
    alone = eotcore.learn(orders(1, 3000), window_by="day")
    monkeypatch.setattr(learning, "_SHARED_ROWS", 1)
    shares = []
    with threadpool_limits(2):
        shared = eotcore.learn(orders(1, 3000), window_by="day", progress=shares.append)
    assert eotcore.pack(shared) == eotcore.pack(alone)
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize("windows", [5, 8, 14, 15, 200])
def test_the_recent_level_is_a_running_median(windows):
    offsets = np.random.default_rng(windows).normal(size=(windows, 40)).round(1)
    span = min(7, windows // 2)
    for k, level in enumerate(scoring._recent(offsets)):
        others = offsets[k - span : k] if k >= span else offsets[k + 1 : k + 1 + span]
        assert np.array_equal(level, np.quantile(others, 0.5, axis=0, method="higher"))
