"""Step one: scale the samples, fit their maps, and prepare what replicates need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eotcore import baselines
from eotcore.arrays import Floats, Ints
from eotcore.calibration import first_order, serial
from eotcore.calibration.first_order import FirstOrder
from eotcore.calibration.marginals import Scan
from eotcore.calibration.resolved import Resolver
from eotcore.calibration.units import contrasts, group
from eotcore.explain import cautions
from eotcore.options import DEFAULT_EPSILON_SCALE, Baseline
from eotcore.planning.problem import Plan, Problem
from eotcore.planning.schedule import Task, tasks
from eotcore.result import Notice
from eotcore.seeds import Stream, generator
from eotcore.state.excerpt import Excerpt
from eotcore.tables.encoded import Encoded
from eotcore.transport import geometry
from eotcore.transport.batched import Effort
from eotcore.transport.components import Basis
from eotcore.transport.kernel import Kernel
from eotcore.transport.scaling import Scale, pool, rescale
from eotcore.transport.solver import solve_rows


@dataclass(frozen=True, eq=False)
class Fit:
    """Everything that replicate blocks and the summary need.

    It holds the rows only if replicates use them, so by default its size does not grow with them.
    """

    plan: Plan
    data: Encoded  # without its rows
    null_model: str | None  # the family
    scale: Scale
    kernel: Kernel
    median_cost: float
    fine_epsilon: float | None
    block_length: int | None
    maps: Floats  # (K, N, d), internal units
    means: Floats  # (K, features), original units, NaN if a sample has no value
    variances: Floats  # (d,), pooled, internal units
    effort: Effort
    analysis: FirstOrder
    resolver: Resolver | None
    excerpt: Excerpt
    warnings: tuple[Notice, ...]
    scaled_rows: Floats | None  # for compare_with
    problem: Problem | None  # for stability

    @cached_property
    def tasks(self) -> list[Task]:
        return tasks(self.plan)

    @cached_property
    def basis(self) -> Basis:
        return Basis.of(self.kernel.reference)

    @cached_property
    def contrasts(self) -> Floats:
        """K − 1 fields (K − 1, d, N) whose mean squares sum to the statistic."""
        # Measured from the first map, equal maps give exactly 0.
        return np.tensordot(contrasts(self.plan.rows), self.maps - self.maps[0], 1).transpose(
            0, 2, 1
        )

    @cached_property
    def pairs(self) -> list[FirstOrder]:
        return [self.analysis.pair(*pair) for pair in self.plan.pairs]

    @cached_property
    def _baselines(self) -> dict[Baseline, baselines.Statistic]:
        return {}

    def baseline(self, name: Baseline) -> baselines.Statistic:
        if name not in self._baselines:
            assert self.scaled_rows is not None
            rng = generator(self.plan.seed, Stream.BASELINE)
            self._baselines[name] = baselines.build(name, self.scaled_rows, rng)
        return self._baselines[name]


def fit(problem: Problem) -> Fit:
    """Fit every sample's map. Raises :class:`ConvergenceError` if one cannot be solved."""
    plan, data, options, model = problem.plan, problem.data, problem.options, problem.model
    if model is not None:
        simulated = model.draw(plan.rows[1], generator(plan.seed, Stream.MODEL))
        name = "the model" if data.names[0] == "model" else "model"
        data = replace(data, names=(*data.names, name), samples=(*data.samples, simulated))
    points = pool(data.samples, plan.coordinates)
    scores = points if options.scaling == "rank" else points.copy()
    scale = rescale(points, options.scaling)
    if scores is not points:
        rescale(scores, "rank")
    cuts = np.cumsum(plan.rows)[:-1]
    samples, ranked = np.split(points, cuts, axis=1), np.split(scores, cuts, axis=1)

    median = geometry.median_cost(points, generator(plan.seed, Stream.EPSILON))
    kernel = _kernel(plan, median, scale)
    solutions = [solve_rows(kernel, sample) for sample in samples]
    maps = np.array([solution.map for solution in solutions])
    effort = sum(map(Effort.of, solutions), Effort())

    run, warnings = _block_length(plan, ranked)
    if run is None and (found := serial.strongest(ranked[: len(problem.data.samples)])):
        warnings.append(cautions.dependent_rows(data, plan, *found))
    warnings += cautions.about_epsilon(kernel.epsilon / median, median, plan)

    columns = np.array([data.features[k].column for k in plan.coordinates])
    analysis, fine, spent = _analyse(plan, kernel, points, scores, columns, run)
    resolver = None
    if plan.resolves:
        bootstrap = plan.calibration == "bootstrap"
        starts = tuple(solutions) if bootstrap else (solve_rows(kernel, points),)
        resolver = Resolver(kernel, points, plan.rows, run or 1, starts, bootstrap)
    potentials = [solution.potential for solution in solutions]
    rng = generator(plan.seed, Stream.EXCERPT)
    return Fit(
        plan=plan,
        data=replace(data, samples=()),
        null_model=None if model is None else model.family,
        scale=scale,
        kernel=kernel,
        median_cost=median,
        fine_epsilon=fine,
        block_length=run,
        maps=maps,
        means=np.array([_means(sample) for sample in data.samples]),
        variances=points[:, :: max(1, points.shape[1] // 2000)].var(axis=1),
        effort=effort + spent,
        analysis=analysis,
        resolver=resolver,
        excerpt=Excerpt.of(data.samples, plan.coordinates, samples, potentials, maps, rng),
        warnings=(*data.warnings, *warnings),
        scaled_rows=points.T * scale.unit if options.compare_with else None,
        problem=problem if options.stability else None,
    )


def _kernel(plan: Plan, median: float, scale: Scale) -> Kernel:
    """The kernel on internal points. Dividing rows and ε by one unit leaves u·x / ε as it is."""
    options = plan.options
    draw = geometry.random_ball if options.preset == "paper" else geometry.spread_ball
    rng = generator(plan.seed, Stream.REFERENCE)
    reference = draw(plan.reference_points, len(plan.coordinates), rng)
    if options.epsilon is not None:
        return Kernel(reference, options.epsilon / scale.unit)
    return Kernel(reference, (options.epsilon_scale or DEFAULT_EPSILON_SCALE) * median * scale.unit)


def _block_length(plan: Plan, ranked: Sequence[Floats]) -> tuple[int | None, list[Notice]]:
    given = plan.options.block_length
    if given != "auto":
        return given, []
    wanted = serial.wanted_block_length(ranked)
    length = max(1, min(wanted, min(plan.rows) // serial.FEWEST_BLOCKS))
    return length, [cautions.short_blocks(wanted, length)] if wanted > max(4, 2 * length) else []


def _analyse(
    plan: Plan, kernel: Kernel, points: Floats, scores: Floats, columns: Ints, run: int | None
) -> tuple[FirstOrder, float | None, Effort]:
    units, order = group(plan.rows, run, generator(plan.seed, Stream.UNITS))
    laid_out = scores.astype(np.float32).take(order, axis=1)
    scan = Scan.of(laid_out, units, columns)
    if not plan.linearises:
        return FirstOrder(units, {}, scan), None, Effort()
    if points is not scores:
        laid_out = points.astype(np.float32).take(order, axis=1)
    subsample = first_order.pooled_subsample(points, generator(plan.seed, Stream.SUBSAMPLE))
    fine = first_order.fine_epsilon(kernel, subsample) if plan.options.test == "adaptive" else None
    forms, effort = first_order.build_forms(kernel, fine, subsample, units, laid_out)
    return FirstOrder(units, forms, scan), fine, effort


def _means(sample: Floats) -> Floats:
    """Column means that skip missing values and cannot overflow."""
    means: Floats = np.full(len(sample), 1 / len(sample)) @ sample
    for k in np.flatnonzero(np.isnan(means)):
        present = sample[~np.isnan(sample[:, k]), k]
        means[k] = np.sum(present / len(present)) if len(present) else np.nan
    return means
