"""Step one: scale the samples, fit their maps, and prepare what replicates need."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration import serial
from eotcore.calibration.analysis import Analysis
from eotcore.calibration.clusters import bundle
from eotcore.calibration.resolved import Resolver
from eotcore.calibration.units import group
from eotcore.explain import cautions
from eotcore.explain.explaining import explain
from eotcore.explain.previews import previews
from eotcore.parts import ON_RELATIONS, ON_ROWS, ON_SUMS, Builder, build_parts
from eotcore.parts.probes import BuiltPart
from eotcore.planning.problem import Plan, Problem
from eotcore.pooled.pool import Pool
from eotcore.result import Notice
from eotcore.seeds import Stream, generator
from eotcore.state.excerpt import Excerpt
from eotcore.state.explanation import Explanation
from eotcore.state.fit import Fit
from eotcore.tables.encoding.encoded import Encoded
from eotcore.tables.precision.recording import as_recorded
from eotcore.text.model import Embedding
from eotcore.transport.batched import Effort
from eotcore.transport.scaling import pool, rescale
from eotcore.transport.solver import Transport, solve_rows

Deferred: TypeAlias = tuple[Fit, Callable[[], Explanation]]
"""A fit and the function that explains it, which a test without a change never calls."""


def with_explanation(deferred: Deferred) -> Fit:
    fitted, explained = deferred
    return replace(fitted, explanation=explained())


def pool_at_once(problem: Problem) -> tuple[Pool, int | None, list[Notice]]:
    """Return all rows, scaled and dealt into units, with the block length and its warnings."""
    plan = problem.plan
    data = with_model(problem).expanded()
    points = pool(data.samples, plan.coordinates)
    scores = points if plan.options.scaling == "rank" else points.copy()
    scale = rescale(points, plan.options.scaling)
    if scores is not points:
        rescale(scores, "rank")
    ranked = np.split(scores, np.cumsum(plan.rows)[:-1], axis=1)
    run, warnings = block_length(plan, partial(serial.wanted_block_length, ranked))
    warnings += dependence(problem, run, list(map(serial.lag_sums, ranked)))

    rng = generator(plan.seed, Stream.UNITS)
    units, order = bundle(data.clusters, rng) if data.clusters else group(plan.rows, run, rng)
    owners = np.empty(len(order), np.intp)
    owners[order] = np.repeat(np.arange(len(units.sizes)), units.sizes)
    simulated = problem.null_model is not None
    return Pool(plan, data, scale, points, scores, units, owners, order, simulated), run, warnings


def fit_at_once(
    problem: Problem, threads: Executor, embedding: Embedding | None = None
) -> Deferred:
    """Fit with all rows in memory. ``embedding`` is that of the pool's ``texts_to_embed``."""
    pooled, run, warnings = pool_at_once(problem)
    pooled = replace(pooled, embedded=lambda: embedding)
    # One task is enough: two would mostly wait for each other's hold on the interpreter's lock.
    on_rows = start_parts(pooled, ON_RELATIONS | ON_ROWS, threads)
    solutions = [solve_rows(pooled.kernel, sample) for sample in pooled.samples]
    means = np.array([_means(sample) for sample in pooled.data.samples])
    parts = build_parts(pooled, ON_SUMS) | on_rows.result()
    return assemble(problem, pooled, parts, solutions, means, run, warnings, threads)


def start_parts(
    pooled: Pool, parts: Mapping[str, Builder], threads: Executor
) -> Future[dict[str, BuiltPart]]:
    """Start to build some parts on the held rows, as one task."""
    if pooled.plan.options.test == "adaptive":
        _ = pooled.scores  # They and their rows are computed once here, and not by each thread.
    return threads.submit(build_parts, pooled, parts)


def finished(tasks: Sequence[Future[dict[str, BuiltPart]]]) -> dict[str, BuiltPart]:
    """Wait for the parts of some tasks."""
    return {name: part for task in tasks for name, part in task.result().items()}


def with_model(problem: Problem) -> Encoded:
    """Return the samples, followed by one that is simulated from the null model, if any."""
    plan = problem.plan
    data = problem.data
    model = problem.model
    if model is None:
        return data
    simulated = model.draw(plan.rows[1], generator(plan.seed, Stream.MODEL))
    if plan.options.test == "adaptive":
        simulated = as_recorded(simulated, data.samples[0])
    name = "the model" if data.names[0] == "model" else "model"
    return replace(data, names=(*data.names, name), samples=(*data.samples, simulated))


def block_length(plan: Plan, estimate: Callable[[], int]) -> tuple[int | None, list[Notice]]:
    """Settle the block length. ``estimate`` gives the length that the rows call for."""
    given = plan.options.block_length
    if given != "auto":
        return given, []
    wanted = estimate()
    length = max(1, min(wanted, min(plan.rows) // serial.FEWEST_BLOCKS))
    return length, [cautions.short_blocks(wanted, length)] if wanted > max(4, 2 * length) else []


def dependence(problem: Problem, run: int | None, lags: Sequence[Floats]) -> list[Notice]:
    """Warn if rows that are taken as independent are not. ``lags`` are each sample's lag sums."""
    data = problem.data
    found = None if run or data.clusters else serial.strongest(lags[: len(data.samples)])
    return [cautions.dependent_rows(data, problem.plan, *found)] if found else []


def assemble(
    problem: Problem,
    pooled: Pool,
    parts: Mapping[str, BuiltPart],
    solutions: Sequence[Transport],
    means: Floats,
    run: int | None,
    warnings: Sequence[Notice],
    threads: Executor,
) -> Deferred:
    """Put a fit together from the parts, and from each sample's solution and means."""
    plan = problem.plan
    options = plan.options
    data = pooled.data
    kernel = pooled.kernel
    points = pooled.points
    median = pooled.median_cost
    maps = np.array([solution.map for solution in solutions])
    solved = [*solutions, *(influence.fitted for influence in pooled.maps)]
    resolver = None
    if plan.resolves:
        bootstrap = plan.calibration == "bootstrap"
        starts = tuple(solutions) if bootstrap else (solve_rows(kernel, points),)
        resolver = Resolver(kernel, points, plan.rows, run or 1, starts, bootstrap)
    potentials = [solution.potential for solution in solutions]
    rng = generator(plan.seed, Stream.EXCERPT)
    about_epsilon = cautions.about_epsilon(kernel.epsilon / median, median, plan)
    fitted = Fit(
        plan=plan,
        data=replace(data, samples=(), codes=(), source_rows=(), clusters=(), texts=()),
        null_model=None if problem.model is None else problem.model.family,
        scale=pooled.scale,
        kernel=kernel,
        median_cost=median,
        fine_epsilon=pooled.maps[1].kernel.epsilon if options.test == "adaptive" else None,
        block_length=run,
        maps=maps,
        means=means,
        variances=points[:, :: max(1, points.shape[1] // 2000)].var(axis=1, dtype=np.float64),
        effort=sum(map(Effort.of, solved), Effort()),
        analysis=Analysis(pooled.units, {name: built.part for name, built in parts.items()}),
        resolver=resolver,
        excerpt=Excerpt.of(data, plan.coordinates, pooled.samples, potentials, maps, rng),
        warnings=(*data.warnings, *warnings, *about_epsilon, *cautions.about_texts(pooled)),
        scaled_rows=points.T * pooled.scale.unit if options.compare_with else None,
        problem=problem if options.stability else None,
        previews=previews(pooled, maps),
    )
    dependent = run is not None or options.cluster_by is not None
    return fitted, partial(explain, pooled, parts, fitted.distances, dependent, threads)


def _means(sample: Floats) -> Floats:
    """Column means that skip missing values and cannot overflow."""
    means: Floats = np.full(len(sample), 1 / len(sample)) @ sample
    for k in np.flatnonzero(np.isnan(means)):
        present = sample[~np.isnan(sample[:, k]), k]
        means[k] = np.sum(present / len(present)) if len(present) else np.nan
    return means
