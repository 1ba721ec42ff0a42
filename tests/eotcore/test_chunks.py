"""Fits as sums over chunks. The limits are lowered, so that thousands of rows are many."""

import gc
from dataclasses import replace

import numpy as np
import ot
import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import eotcore
from eotcore.planning import limits, preparing
from eotcore.pooled import pool
from eotcore.tables import LongTable
from eotcore.tables.sources import long
from eotcore.transport.moments import Moments
from eotcore.transport.scoring import Scorer


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    monkeypatch.setattr(limits, "_MOST_ROWS", 2048)
    monkeypatch.setattr(long, "_MOST_ROWS", 2048)
    monkeypatch.setattr(preparing, "LOADED_CELLS", 1000)


def problem_of(*samples, **options):
    tables = [eotcore.to_table(sample) for sample in samples]
    return eotcore.prepare(tables, eotcore.Options(**{"seed": 1, **options}))


def as_long(frame):
    return LongTable.of(eotcore.to_table(frame))


def orders(seed, rows=6000):
    rng = np.random.default_rng(seed)
    quantity, price = rng.poisson(3, rows) + 1, rng.lognormal(3, 1, rows).round(2)
    return pd.DataFrame(
        {
            "order_id": np.arange(rows) + seed * rows,
            "placed": pd.Timestamp("2025-01-01") + pd.to_timedelta(np.arange(rows), "min"),
            "shop": rng.choice([f"shop {k}" for k in range(40)], rows),
            "paid": rng.random(rows) < 0.9,
            "quantity": quantity,
            "price": price.astype(np.float32),
            "total": np.where(rng.random(rows) < 0.05, np.nan, (quantity * price).round(2)),
        }
    )


@pytest.mark.parametrize("options", [{}, {"epsilon_scale": 0.01}])
def test_chunks_give_the_map_of_all_rows(options):
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.normal(size=(2, 5000, 2)), axis=1) + rng.standard_t(5, size=(2, 5000, 2))
    result = eotcore.compare(x, y, scaling="none", reference_points=16, seed=1, **options)
    assert bool(result.convergence.stabilised) == bool(options)
    reference, epsilon = result.field.reference_points, result.settings.epsilon
    for rows, fitted in zip((x, y), result.field.maps, strict=True):
        cost = -reference @ rows.T
        plan = ot.sinkhorn([], [], cost - cost.min(axis=0), epsilon, numItermax=9999, stopThr=1e-8)
        assert fitted == pytest.approx(16 * plan @ rows, abs=2e-4)


@pytest.mark.parametrize("options", [{}, {"scaling": "standard"}, {"test": "l2"}])
def test_a_chunked_fit_measures_what_a_whole_one_does(options):
    x, y = orders(1), orders(2, 5000)
    y["quantity"] += np.arange(5000) % 3 == 0
    problem = problem_of(x, y, replicates=199, **options)
    assert problem.plan.chunked
    at_once = replace(problem, plan=replace(problem.plan, chunked=False))
    fits = [eotcore.fit(own) for own in (problem, at_once)]
    assert fits[0].means == pytest.approx(fits[1].means)
    chunked, whole = (eotcore.summarise(fit, [eotcore.replicate_block(fit, 0)]) for fit in fits)
    assert chunked.effect_size.estimate == pytest.approx(whole.effect_size.estimate, rel=0.1)
    assert chunked.reject and "quantity" in chunked.findings[0].columns


@pytest.mark.parametrize("scaling", ["rank", "standard"])
def test_levels_as_codes_give_the_sums_of_levels_as_coordinates(scaling):
    x, y = (orders(k, 3000)[["shop", "paid", "price"]] for k in (1, 2))
    y.loc[::7, "shop"] = None
    problem = problem_of(x, y, scaling=scaling)
    assert problem.data.samples[0].shape[1] == 2 < len(problem.plan.coordinates)
    coded = eotcore.fit(problem)
    spelled = eotcore.fit(replace(problem, data=problem.data.expanded()))
    assert coded.means == pytest.approx(spelled.means)
    # Ranks are exact for levels as codes, and come from the held rows for coordinates.
    tolerance = 0.1 if scaling == "rank" else 1e-3
    for name in ("location", "shear", "fine", "columns"):
        statistics = [fit.analysis.observed[0][name] for fit in (coded, spelled)]
        assert statistics[0] == pytest.approx(statistics[1], rel=tolerance), name


def test_threads_and_separate_processes_give_one_result():
    problem = problem_of(orders(1), orders(2), orders(3, 3000), block_length="auto")
    with threadpool_limits(1):
        alone = eotcore.pack(eotcore.fit(problem))
    with threadpool_limits(2):
        before = threadpool_info()
        assert eotcore.pack(eotcore.fit(problem)) == alone
        assert threadpool_info() == before
    with threadpool_limits(1):
        at, stored = (
            eotcore.Fitting(problem).start(),
            lambda x: eotcore.unpack(eotcore.pack(x), type(x)),
        )
        while isinstance(at, eotcore.Round):
            worker, at = eotcore.Fitting(problem), stored(at)
            shares = [stored(worker.share(at, k)) for k in reversed(range(at.chunks))]
            at = eotcore.Fitting(problem).advance(at, reversed(shares))
    assert eotcore.pack(at) == alone


@pytest.mark.parametrize(("width", "shift", "corrected"), [(30, 0, False), (2, 2, True)])
def test_only_maps_that_are_in_doubt_take_another_pass(width, shift, corrected):
    x, y = np.random.default_rng(0).normal(size=(2, 5000, width))
    problem = problem_of(x, y + shift)
    at, kinds = eotcore.Fitting(problem).start(), []
    while isinstance(at, eotcore.Round):
        at = eotcore.unpack(eotcore.pack(at), eotcore.Round)
        kinds.append(at.kind)
        worker = eotcore.Fitting(problem)
        at = worker.advance(at, [worker.share(at, k) for k in range(at.chunks)])
    assert kinds[:2] == ["sketch", "sums"] and ("correction" in kinds) == corrected
    assert at.effort.error < 0.1 / np.sqrt(5000)


def test_a_fit_frees_its_rows_without_the_collector():
    problem = problem_of(orders(1), orders(2), replicates=9)
    gc.collect()
    gc.disable()
    try:
        eotcore.run(problem)
        assert not [own for own in gc.get_objects() if type(own) is pool.Pool]
    finally:
        gc.enable()


def test_progress_rises_during_the_fit_and_can_stop_it():
    problem, seen = problem_of(orders(1), orders(2)), []
    eotcore.run(problem, fitting=seen.append)
    assert len(seen) >= 12 and seen == sorted(seen) and 0 < seen[0] < seen[-1] < 1

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        eotcore.run(problem, fitting=stop)


def test_false_alarms_hold_on_a_sorted_file():
    rng = np.random.default_rng(3)

    def p_value(seed):
        x, y = np.sort(rng.exponential(size=(4200, 1)), axis=0), rng.exponential(size=(1000, 1))
        return eotcore.compare(x, y, replicates=39, calibration="permutation", seed=seed).p_value

    p_values = np.array([p_value(seed) for seed in range(30)])
    assert np.sum(p_values <= 0.05) <= 4 and 0.37 < p_values.mean() < 0.65


def test_users_and_series_are_resampled_whole():
    rng = np.random.default_rng(4)
    users = rng.integers(120, size=(2, 4000)) + np.array([[0], [120]])
    x, y = ({"user": u, "v": rng.normal(size=240)[u] + rng.normal(size=4000) / 9} for u in users)
    assert eotcore.compare(x, y, ignore=["user"], seed=1).reject
    assert not eotcore.compare(x, y, cluster_by="user", seed=1).reject

    waves = np.repeat(rng.normal(size=(2, 200)), 40, axis=1) + rng.normal(size=(2, 8000)) / 9
    plain, blocks = (eotcore.compare(*waves, block_length=b, seed=1) for b in (None, "auto"))
    assert plain.reject and "dependent_rows" in [warning.code for warning in plain.warnings]
    assert not blocks.reject and blocks.settings.block_length > 100


def test_a_change_too_faint_for_the_held_rows_is_told_from_all():
    rng = np.random.default_rng(5)
    x, y = rng.normal(size=(2, 60_000, 3))
    y[:, 1] += 0.04
    y[rng.choice(60_000, 40, replace=False), 2] = np.nan
    found = {f.kind: f for f in eotcore.compare(x, y, seed=1).findings}
    assert found.keys() == {"shift", "missingness"}
    assert found["shift"].columns == ["x2"]
    assert list(found["shift"].figures.values()) == pytest.approx([x[:, 1].mean(), y[:, 1].mean()])
    assert found["missingness"].figures == pytest.approx({"first": 0, "second": 40 / 60_000})


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.normal(size=n) * 1e307 / 9,
        lambda rng, n: rng.lognormal(0, 30, n),
        lambda rng, n: rng.poisson(2, n) + 1.7e15,
        lambda rng, n: np.where(rng.random(n) < 0.6, 0, rng.exponential(size=n)),
        lambda rng, n: rng.choice([0, 1e6], n) + rng.normal(size=n) * 1e-3,
        lambda rng, n: np.where(rng.random(n) < 0.5, np.nan, rng.standard_cauchy(n)),
    ],
)
def test_scores_from_a_sketch_are_near_those_of_all_rows(draw):
    values = draw(np.random.default_rng(6), 60_000)[None]
    moments = Moments.of(values[:, :9000]) + Moments.of(values[:, 9000:])
    scores = Scorer.by_ranks({0: values[0, ::3]}, moments).curves[0](values[0])
    ranks = stats.rankdata(values[0], nan_policy="omit") - 0.5
    exact = np.nan_to_num(stats.norm.ppf(ranks / np.nanmax(ranks + 0.5).clip(moments.counts)))
    assert np.sqrt(np.mean((scores - exact) ** 2)) < 0.06
    assert moments.spreads / moments.highs == pytest.approx(np.nanstd(values / moments.highs))


def test_fields_through_pairs_of_rows_are_those_through_coordinates(monkeypatch):
    rng = np.random.default_rng(7)
    x, y = rng.normal(size=(2, 330, 70)) @ rng.normal(size=(70, 70))
    problem = problem_of(x, 1.2 * y[:301])
    assert limits.in_pairs(70, 631)
    pairwise = eotcore.fit(problem).analysis.parts
    monkeypatch.setattr(pool, "in_pairs", lambda *_: False)
    direct = eotcore.fit(problem).analysis.parts
    for name in ("location", "scale", "shear", "shape", "fine", "tails"):
        own, other = pairwise[name].probes.gram(), direct[name].probes.gram()
        assert np.linalg.norm(own - other) < 3e-3 * np.linalg.norm(other), name


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"missing": "drop"},
        {"categorical": ["quantity"], "missing_values": [1], "test": "l2", "replicates": 19},
    ],
)
def test_long_tables_give_the_result_of_tables_in_memory(options):
    x, y = orders(1), orders(2, 5000)
    y.loc[4321:4329, "shop"] = "shop 77"  # in no preview
    y.loc[::9, "total"] = 0
    held = eotcore.compare(x, y, seed=1, **options)
    streamed = eotcore.compare(as_long(x), as_long(y), seed=1, **options)
    assert streamed.model_dump() == held.model_dump()
    assert streamed.rows == held.rows and held.reject


def test_a_long_table_splits_into_groups():
    frame = orders(1, 9000).assign(month=np.resize(["May", "June", "June", None], 9000))
    frame.loc[5001:5060, "month"] = "July"  # in no preview
    held = eotcore.compare(frame, group_by="month", replicates=99, seed=1)
    assert held.settings.sample_names == ["July", "June", "May"]
    assert eotcore.compare(as_long(frame), group_by="month", replicates=99, seed=1) == held


def test_gaps_and_values_that_no_preview_shows_are_tested():
    x, y = (orders(k).assign(note=np.nan, blank=np.nan) for k in (1, 2))
    y.loc[4270:4329, ["order_id", "note"]] = np.nan, 1.0
    result = eotcore.compare(as_long(x), as_long(y), seed=1)
    assert {c.name for c in result.columns if c.p_value < 0.05} == {"order_id", "note"}
    notices = {warning.code: warning.message for warning in result.warnings}
    assert "'blank'" in notices["empty_columns"] and "'note'" in notices["sparse_columns"]


def test_very_many_levels_raise_no_alarm_between_unequal_samples(monkeypatch):
    monkeypatch.setattr("eotcore.tables.columns.category.MOST_LEVELS", 50)
    rng = np.random.default_rng(8)
    x, y = ({"page": [f"/p{k}" for k in rng.zipf(1.3, rows)]} for rows in (400, 9000))
    result = eotcore.compare(as_long(x), as_long(y), seed=1)
    assert not result.reject and "levels_grouped" in [warning.code for warning in result.warnings]
    y["page"][::4] = ["/p2"] * len(y["page"][::4])
    assert "'/p2'" in eotcore.compare(as_long(x), as_long(y), seed=1).summary


@pytest.mark.parametrize("row", [3, 4321])
@pytest.mark.parametrize(
    ("value", "options", "code"),
    [
        (np.inf, {"unreadable": "refuse"}, "infinite_value"),
        ("soon", {"unreadable": "refuse"}, "stray_text"),
        (None, {"missing": "error"}, "missing_value"),
    ],
)
def test_a_fault_anywhere_in_a_long_table_names_its_row(row, value, options, code):
    x, y = np.random.default_rng(9).normal(size=(2, 5000)).tolist()
    y[row] = value
    with pytest.raises(eotcore.InputError) as refusal:
        eotcore.compare(as_long({"v": x}), as_long({"v": y}), **options)
    error = refusal.value
    assert (error.code, error.sample, error.row) == (code, "sample 2", row + 1)


def test_an_option_that_needs_all_rows_loads_them_or_says_why_not():
    x, y = orders(1), orders(2)
    tables, options = [as_long(x), as_long(y)], eotcore.Options(cluster_by="shop", seed=1)
    with pytest.raises(eotcore.InputError, match=r"cluster_by.*limited to 9,000 cells"):
        eotcore.prepare(tables, options, max_cells=9000)
    loaded = eotcore.run(eotcore.prepare(tables, options))
    assert loaded.model_dump() == eotcore.compare(x, y, cluster_by="shop", seed=1).model_dump()
