"""Step one: scale the samples, fit their maps, and prepare what replicates need."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration import serial
from eotcore.calibration.analysis import Analysis
from eotcore.calibration.clusters import bundle
from eotcore.calibration.resolved import Resolver
from eotcore.calibration.units import group
from eotcore.explain import cautions
from eotcore.explain.accounting import account_for
from eotcore.explain.previews import previews
from eotcore.options import DEFAULT_EPSILON_SCALE
from eotcore.parts import look_at
from eotcore.planning.problem import Plan, Problem
from eotcore.pooled.pool import Pool
from eotcore.result import Notice
from eotcore.seeds import Stream, generator
from eotcore.state.account import Account
from eotcore.state.excerpt import Excerpt
from eotcore.state.fit import Fit
from eotcore.tables.recording import as_recorded
from eotcore.transport import geometry
from eotcore.transport.batched import Effort
from eotcore.transport.kernel import Kernel
from eotcore.transport.scaling import Scale, pool, rescale
from eotcore.transport.solver import solve_rows


def fit(problem: Problem) -> Fit:
    """Fit every sample's map. Raises :class:`ConvergenceError` if one cannot be solved."""
    fitted, account = fit_and_defer(problem)
    return replace(fitted, account=account())


def fit_and_defer(problem: Problem) -> tuple[Fit, Callable[[], Account]]:
    """The fit without its account, which a test that finds no change can do without."""
    plan, data, options, model = problem.plan, problem.data, problem.options, problem.model
    if model is not None:
        simulated = model.draw(plan.rows[1], generator(plan.seed, Stream.MODEL))
        if options.test == "adaptive":
            simulated = as_recorded(simulated, data.samples[0])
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
    dependent = run is not None or bool(data.clusters)
    if not dependent and (found := serial.strongest(ranked[: len(problem.data.samples)])):
        warnings.append(cautions.dependent_rows(data, plan, *found))
    warnings += cautions.about_epsilon(kernel.epsilon / median, median, plan)

    rng = generator(plan.seed, Stream.UNITS)
    units, order = bundle(data.clusters, rng) if data.clusters else group(plan.rows, run, rng)
    pooled = Pool(plan, data, kernel, points, scores, units, order, model is not None)
    looks = look_at(pooled)
    analysis = Analysis(units, {name: look.part for name, look in looks.items()})
    fine = pooled.fine_fields if options.test == "adaptive" else None
    for fields in filter(None, [pooled.fields if plan.linearises else None, fine]):
        effort += fields.effort
    resolver = None
    if plan.resolves:
        bootstrap = plan.calibration == "bootstrap"
        starts = tuple(solutions) if bootstrap else (solve_rows(kernel, points),)
        resolver = Resolver(kernel, points, plan.rows, run or 1, starts, bootstrap)
    potentials = [solution.potential for solution in solutions]
    rng = generator(plan.seed, Stream.EXCERPT)
    fitted = Fit(
        plan=plan,
        data=replace(data, samples=(), codes=(), source_rows=(), clusters=()),
        null_model=None if model is None else model.family,
        scale=scale,
        kernel=kernel,
        median_cost=median,
        fine_epsilon=None if fine is None else fine.epsilon,
        block_length=run,
        maps=maps,
        means=np.array([_means(sample) for sample in data.samples]),
        variances=points[:, :: max(1, points.shape[1] // 2000)].var(axis=1),
        effort=effort,
        analysis=analysis,
        resolver=resolver,
        excerpt=Excerpt.of(data.samples, plan.coordinates, samples, potentials, maps, rng),
        warnings=(*data.warnings, *warnings),
        scaled_rows=points.T * scale.unit if options.compare_with else None,
        problem=problem if options.stability else None,
        previews=previews(pooled, maps),
    )
    return fitted, partial(account_for, pooled, looks, fitted.distances, dependent)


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


def _means(sample: Floats) -> Floats:
    """Column means that skip missing values and cannot overflow."""
    means: Floats = np.full(len(sample), 1 / len(sample)) @ sample
    for k in np.flatnonzero(np.isnan(means)):
        present = sample[~np.isnan(sample[:, k]), k]
        means[k] = np.sum(present / len(present)) if len(present) else np.nan
    return means
