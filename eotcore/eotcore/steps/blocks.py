"""Step two: one block of replicates. Each block has its own random stream."""

from dataclasses import dataclass, field

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.marginals import step_down_counts
from eotcore.calibration.units import runs
from eotcore.options import Baseline
from eotcore.planning.schedule import Task
from eotcore.seeds import Stream, generator
from eotcore.steps.fitting import Fit
from eotcore.transport.batched import Effort
from eotcore.transport.components import COMPONENTS


@dataclass(frozen=True, eq=False)
class Block:
    """Replicate statistics by name, in internal units."""

    index: int
    values: dict[str, Floats]  # first-order parts, a baseline, or a stability repeat's p-values
    resolved: dict[str, Floats] = field(default_factory=dict)  # from maps solved again
    pairs: tuple[dict[str, Floats], ...] = ()
    column_counts: Ints | None = None
    effort: Effort = field(default_factory=Effort)


def map_block(fit: Fit, index: int, task: Task) -> Block:
    """Replicates of the map test."""
    plan = fit.plan
    bootstrap = plan.calibration == "bootstrap" and plan.options.test == "adaptive"
    rng = generator(plan.seed, Stream.FIRST_ORDER, task.number)
    values, columns = fit.analysis.statistics(fit.analysis.draw(task.size, bootstrap, rng))
    counts = step_down_counts(fit.analysis.observed[1], columns)
    pairs = tuple(pair.statistics(pair.draw(task.size, bootstrap, rng))[0] for pair in fit.pairs)
    if fit.resolver is None:
        return Block(index, values, {}, pairs, counts)
    rng = generator(plan.seed, Stream.RESOLVED, task.number)
    fields, effort = fit.resolver.fields(task.size, rng)
    energies = np.sum([fit.basis.energies(contrast) for contrast in fields], axis=0)
    resolved = {**dict(zip(COMPONENTS, energies, strict=True)), "l2": energies.sum(axis=0)}
    if not plan.linearises:
        seen = fit.contrasts[0].ravel()
        direction = seen / (np.linalg.norm(seen) * np.sqrt(plan.reference_points) or 1)
        resolved["along"] = direction.astype(np.float32) @ fields[0].reshape(-1, task.size)
    return Block(index, values, resolved, pairs, counts, effort)


def baseline_block(fit: Fit, index: int, task: Task, name: Baseline) -> Block:
    """Permutations of another test. Its first block also holds the observed statistic."""
    units, owners = runs(fit.plan.rows, fit.block_length or 1)
    labels = units.permutations(task.size, generator(fit.plan.seed, Stream.BASELINE, task.number))
    if task.number == 0:
        labels = np.vstack([units.labels, labels])
    splits = (labels == 0)[:, owners]
    return Block(index, {name: fit.baseline(name)(splits)})
