"""Maps, statistics and replicates against POT and closed forms."""

from functools import partial

import numpy as np
import ot
import pytest
from scipy.spatial.distance import pdist

import eotcore
from eotcore.calibration.units import Units
from eotcore.pooled.fields import unit_fields
from eotcore.pooled.points import Points
from eotcore.pooled.sums import Sums
from eotcore.seeds import Stream, generator
from eotcore.transport import geometry, solver
from eotcore.transport.batched import BatchSolver
from eotcore.transport.components import COMPONENTS, Basis
from eotcore.transport.correction import Correction
from eotcore.transport.influence import Influence
from eotcore.transport.kernel import Kernel
from eotcore.transport.sweep import Sweep


def pot_map(reference, rows, epsilon, weights=None, method="sinkhorn"):
    weights = ot.unif(len(rows)) if weights is None else weights.astype(float)
    rows, weights = rows[weights > 0], weights[weights > 0] / weights.sum()
    cost = ot.dist(reference, rows) / 2
    plan = ot.sinkhorn(ot.unif(len(reference)), weights, cost, epsilon, method, 200_000, 1e-12)
    return plan @ rows / plan.sum(axis=1, keepdims=True)


def spread(maps, sizes):
    mean = np.average(maps, axis=0, weights=sizes)
    return sum(
        n * np.mean(np.sum((t - mean) ** 2, axis=1)) for t, n in zip(maps, sizes, strict=True)
    )


def draw(sizes, width):
    rng = np.random.default_rng([*sizes, width])
    return [rng.normal(0.2 * k, 1 + 0.2 * k, (n, width)) for k, n in enumerate(sizes)]


CASES = [
    ((40, 60), 1, 0.2),
    ((200, 200), 2, 0.2),
    ((90, 30), 2, 0.05),
    ((200, 200), 5, 0.2),
    ((15, 15), 5, 0.1),
    ((60, 80), 20, 1.0),
    ((50, 30, 70), 3, 0.2),
]


@pytest.mark.parametrize(("sizes", "width", "scale"), CASES)
def test_maps_and_statistic_match_pot(sizes, width, scale):
    samples = draw(sizes, width)
    result = eotcore.compare(*samples, preset="paper", epsilon_scale=scale, replicates=9, seed=1)
    epsilon = scale * np.median(pdist(np.vstack(samples), "sqeuclidean")) / 2
    assert result.settings.epsilon == pytest.approx(epsilon, rel=1e-12)
    maps = np.array([pot_map(result.field.reference_points, s, epsilon) for s in samples])
    assert np.abs(result.field.maps - maps).max() < 1e-6 * np.abs(maps).max()
    assert result.statistic == pytest.approx(spread(maps, sizes), rel=1e-6)
    shares = [spread(maps[:, :, [k]], sizes) / spread(maps, sizes) for k in range(width)]
    assert [column.contribution for column in result.columns] == pytest.approx(shares, abs=1e-6)


@pytest.mark.parametrize("calibration", ["bootstrap", "permutation"])
@pytest.mark.parametrize(("sizes", "width", "scale"), CASES)
def test_each_replicate_matches_pot(sizes, width, scale, calibration):
    samples = draw(sizes, width)
    options = eotcore.Options(
        preset="paper", calibration=calibration, epsilon_scale=scale, replicates=12, seed=2
    )
    fitted = eotcore.fit(eotcore.prepare([eotcore.to_table(s) for s in samples], options))
    block = eotcore.replicate_block(fitted, 0)
    result = eotcore.summarise(fitted, [block])
    reference, epsilon = result.field.reference_points, result.settings.epsilon
    weights = fitted.resolver.weights(12, generator(2, Stream.RESOLVED, 0))
    centres = result.field.maps if calibration == "bootstrap" else 0
    clouds = samples if calibration == "bootstrap" else [np.vstack(samples)] * len(samples)
    pairs = list(zip(clouds, weights, strict=True))
    expected = [
        spread(
            np.array([pot_map(reference, c, epsilon, w[:, b]) for c, w in pairs]) - centres, sizes
        )
        for b in range(12)
    ]
    assert result.figures.null_statistics == pytest.approx(expected, rel=1e-3)
    assert result.p_value == (1 + np.sum(np.array(expected) >= result.statistic)) / 13


def test_default_scaling_is_pooled_normal_scores():
    from scipy.stats import norm, rankdata

    x, y = (np.round(np.exp(s), 1) for s in draw((80, 50), 3))
    result = eotcore.compare(x, y, seed=3)
    scores = norm.ppf((rankdata(np.vstack([x, y]), axis=0) - 0.5) / 130)
    field, epsilon = result.field, result.settings.epsilon
    maps = [pot_map(field.reference_points, part, epsilon) for part in (scores[:80], scores[80:])]
    assert field.difference == pytest.approx(maps[0] - maps[1], abs=1e-6)
    assert result.statistic == pytest.approx(spread(np.array(maps), (80, 50)), rel=1e-6)


def test_standard_scaling_and_original_units():
    x, y = (s * [1e4, 1e-3] + [5, 7] for s in draw((60, 60), 2))
    result = eotcore.compare(x, y, scaling="standard", epsilon=0.4, seed=3)
    mean, deviation = np.vstack([x, y]).mean(axis=0), np.vstack([x, y]).std(axis=0)
    expected = pot_map(result.field.reference_points, (x - mean) / deviation, 0.4)
    assert result.field.maps[0] == pytest.approx(expected, abs=1e-6)
    assert result.field.maps_original[0] == pytest.approx(expected * deviation + mean, rel=1e-5)


def test_tiny_units_take_the_log_domain_path_and_stay_right():
    x, y = (40 + 0.02 * s for s in draw((25, 25), 2))
    result = eotcore.compare(x, y, preset="paper", replicates=5, seed=1)
    assert result.convergence.stabilised > 0
    assert "epsilon_small" in [warning.code for warning in result.warnings]
    reference, epsilon = result.field.reference_points, result.settings.epsilon
    # POT's iteration is too slow here to reach the solution, but it can certify one.
    kernel = Kernel(reference, epsilon)
    potential = solver.solve_rows(kernel, (x - 40).T).potential
    cost = ot.dist(reference, x - 40) / 2
    start = potential + np.sum(reference**2, axis=1) / (2 * epsilon), np.zeros(25)
    plan = ot.bregman.sinkhorn_log(ot.unif(25), ot.unif(25), cost, epsilon, warmstart=start)
    assert result.field.maps[0] - 40 == pytest.approx(25 * plan @ (x - 40), abs=1e-7)


def test_a_hopeless_epsilon_gives_no_verdict():
    with pytest.raises(eotcore.ConvergenceError, match='scaling "rank"'):
        eotcore.compare(*draw((31, 47), 2), epsilon=1e-14, seed=1)


def test_duplicate_rows_merge_without_changing_the_answer():
    x, y = (np.round(s) for s in draw((150, 120), 2))
    assert geometry.merge_duplicates(x.T).points.shape[1] == len(np.unique(x, axis=0))
    result = eotcore.compare(x, y, preset="paper", replicates=9, seed=1)
    expected = pot_map(result.field.reference_points, x, result.settings.epsilon)
    assert result.field.maps[0] == pytest.approx(expected, abs=1e-6)


def test_streamed_rows_give_the_map_of_all_rows():
    rng = np.random.default_rng(0)
    rows = np.sort(rng.normal(size=(45_000, 2)), axis=0) + rng.normal(size=(45_000, 2))
    reference = geometry.spread_ball(16, 2, rng)
    assert solver.is_streamed(16, len(rows))
    solution = solver.solve_rows(Kernel(reference, 0.8), rows.T)
    assert solution.map == pytest.approx(pot_map(reference, rows, 0.8), abs=1e-6)


def informed_correction(rows, reference):
    """The correction of the first 4,096 rows' map, given all rows at other rows' potential."""
    kernel = Kernel(reference, 0.2 * rows.shape[1])
    few, equal = rows[:4096].T, np.full(len(rows), 1 / len(rows))
    known = Sweep.of(kernel, rows.T, equal, solver.solve_rows(kernel, rows[-4096:].T).potential)
    start = Correction.of(kernel, few, solver.solve_rows(kernel, few).potential, 0.1 / 200)
    correction = start.informed(kernel, few, known)
    return correction, kernel, few, Sweep.of(kernel, rows.T, equal, correction.potential)


@pytest.mark.parametrize("seed", range(6))
def test_a_map_that_needs_no_pass_is_as_good_as_it_says(seed):
    rng = np.random.default_rng(seed)
    laws = [rng.normal, rng.exponential, partial(rng.binomial, 1, 0.05)]
    rows = laws[seed % 3](size=(40_000, 12)) * 1.0
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    reference = geometry.spread_ball(32, 12, rng)
    correction, kernel, few, checked = informed_correction(rows, reference)
    assert correction.converged and correction.passes == 0
    assert checked.error < correction.error
    expected = pot_map(reference, rows, kernel.epsilon)
    assert correction.map(kernel, few) == pytest.approx(expected, abs=correction.tolerance)


def test_far_rows_that_the_subsample_lacks_call_for_a_pass():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(40_000, 12))
    rows[5000:5100] = 40
    correction, *_, checked = informed_correction(rows, geometry.spread_ball(32, 12, rng))
    assert checked.error > correction.tolerance
    assert not correction.converged


def test_first_order_fields_are_the_derivative_of_the_map():
    rng = np.random.default_rng(1)
    rows, reference = rng.normal(size=(60, 3)), geometry.spread_ball(32, 3, rng)
    units = Units(np.full(20, 3), np.repeat([0, 1], 10))
    influence, points = Influence(Kernel(reference, 0.4), rows.T, np.arange(60)), np.float32(rows.T)
    sums = Sums.zeros(np.arange(20), 1, 3, 32)
    sums.add_rows([influence], Points.of(points), Points.of(points), np.repeat(np.arange(20), 3))
    fields = unit_fields(influence, units, sums.flows[0])
    push = rng.normal(size=20)
    push -= push.mean()
    up, down = (
        pot_map(reference, rows, 0.4, 1 / 60 + h * np.repeat(push, 3)) for h in (1e-5, -1e-5)
    )
    derivative = (up - down) / 2e-5
    assert (
        np.abs(np.tensordot(push, fields, 1).T - derivative).max() < 1e-3 * np.abs(derivative).max()
    )


def test_the_grid_continues_the_fitted_map():
    rng = np.random.default_rng(2)
    points, kernel = rng.normal(size=(2, 90)), Kernel(geometry.spread_ball(40, 2, rng), 0.3)
    solution = solver.solve_rows(kernel, points)
    own = kernel.row_potentials(solution.potential, points)
    again = Kernel(points.T, 0.3).barycentres(own, kernel.reference)
    assert again == pytest.approx(solution.map, abs=1e-8)


@pytest.mark.parametrize("width", [2, 6])
def test_the_picture_of_a_tiny_shift_in_many_rows_is_not_noise(width):
    x = np.random.default_rng(6).normal(size=(60_000, width))
    figures = eotcore.compare(x, x + 0.01 * np.eye(width)[0], scaling="none", seed=1).figures
    inside = np.hypot(*np.meshgrid(figures.axis, figures.axis)) < 0.9
    moved = (figures.maps[1] - figures.maps[0])[inside]
    assert np.sqrt(np.mean((moved - [0.01, 0]) ** 2)) < 0.003


@pytest.mark.parametrize("width", [2, 3, 7])
def test_components_name_their_own_fields(width):
    reference = geometry.spread_ball(64, width, np.random.default_rng(3))
    basis = Basis.of(reference)
    turned = reference[:, ::-1] * np.eye(width)[0] + reference[:, ::-1] * np.eye(width)[-1]
    even = reference**2 - np.mean(reference**2, axis=0)
    for name, field in zip(COMPONENTS, [0 * reference + 1, reference, turned, even], strict=True):
        total = np.mean(np.sum(field**2, axis=1))
        energies = dict(zip(COMPONENTS, basis.energies(field.T[:, :, None])[:, 0], strict=True))
        assert energies[name] == pytest.approx(total, rel=0.01)
        for part in COMPONENTS:
            coordinates = basis.coordinates(field.T[None], part)
            assert np.sum(coordinates**2) == pytest.approx(energies[part], abs=1e-12)


@pytest.mark.parametrize("ball", [geometry.random_ball, geometry.spread_ball])
@pytest.mark.parametrize("width", [1, 2, 5])
def test_reference_points_are_uniform_in_the_ball(ball, width):
    points = ball(20_001, width, np.random.default_rng(4))
    assert points.shape == (20_001, width)
    assert np.linalg.norm(points, axis=1).max() <= 1
    assert points.T @ points / len(points) == pytest.approx(np.eye(width) / (width + 2), abs=0.01)


def test_epsilon_of_a_large_sample_is_close_to_the_closed_form():
    rng = np.random.default_rng(5)
    # Half the squared distance of two standard normal points in the plane is χ² with 2 degrees.
    assert geometry.median_cost(rng.normal(size=(2, 50_000)), rng) == pytest.approx(
        2 * np.log(2), rel=0.04
    )
    lonely = np.zeros((1, 200_000))
    lonely[0, 7] = 3
    assert geometry.median_cost(lonely, rng) == 4.5


@pytest.mark.parametrize("rows", [2, 90, 371, 1000])
@pytest.mark.parametrize("kind", ["distinct", "rounded", "two values"])
def test_epsilon_of_a_small_sample_is_exact(rows, kind):
    rng = np.random.default_rng(rows)
    points = rng.normal(size=(rows, 3))
    points = {"distinct": points, "rounded": points.round(), "two values": points > 0}[kind] * 1.0
    squares = pdist(points, "sqeuclidean")
    expected = np.median(squares[squares > 0]) / 2
    assert geometry.median_cost(points.T, rng) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("width", "factored"), [(2, True), (5, False)])
def test_large_replicates_match_pot_with_and_without_factors(width, factored):
    rng = np.random.default_rng(width)
    rows, reference = rng.normal(size=(600, width)), geometry.random_ball(600, width, rng)
    kernel, equal = Kernel(reference, 0.15 * width), ot.unif(600)
    fitted = solver.solve(kernel, rows.T, equal)
    batch = BatchSolver(kernel, rows.T, equal, fitted)
    # The last is tilted too far for the factors.
    weights = np.column_stack([*rng.exponential(size=(2, 600)), np.exp(0.8 * rows[:, 0])])
    weights /= weights.sum(axis=0)
    fields, effort = batch.deviations(weights.astype(np.float32), 600**-0.5)
    assert (batch.factors is not None, effort.stabilised) == (factored, 0)
    for field, own in zip(fields.T, weights.T, strict=True):
        expected = pot_map(reference, rows, kernel.epsilon, own) - fitted.map
        assert np.linalg.norm(field - expected) < 2e-3 * np.linalg.norm(expected)
