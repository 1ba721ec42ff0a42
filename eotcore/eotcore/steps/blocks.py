"""Step two: one block of replicates. Each block has its own random stream."""

from functools import reduce

import numpy as np

from eotcore.calibration.stepdown import step_down_counts
from eotcore.calibration.units import runs
from eotcore.options import Baseline
from eotcore.planning.schedule import BlockPlan
from eotcore.seeds import Stream, generator
from eotcore.state.block import Block
from eotcore.state.fit import Fit
from eotcore.transport.components import COMPONENTS


def map_block(fit: Fit, index: int, planned: BlockPlan) -> Block:
    """Replicates of the map test."""
    plan = fit.plan
    bootstrap = plan.calibration == "bootstrap" and plan.options.test == "adaptive"
    rng = generator(plan.seed, Stream.FIRST_ORDER, planned.number)
    values, columns = fit.analysis.statistics(fit.analysis.draw(planned.size, bootstrap, rng))
    counts = step_down_counts(fit.analysis.observed[1], columns)
    pairs = tuple(pair.statistics(pair.draw(planned.size, bootstrap, rng))[0] for pair in fit.pairs)
    if fit.resolver is None:
        return Block(index, values, {}, pairs, counts)
    rng = generator(plan.seed, Stream.RESOLVED, planned.number)
    fields, effort = fit.resolver.fields(planned.size, rng)
    energies = reduce(np.add, map(fit.basis.energies, fields))
    resolved = {**dict(zip(COMPONENTS, energies, strict=True)), "l2": energies.sum(axis=0)}
    if not plan.linearises:
        seen = fit.contrasts[0].ravel()
        direction = seen / (np.linalg.norm(seen) * np.sqrt(plan.reference_points) or 1)
        resolved["along"] = direction.astype(np.float32) @ fields[0].reshape(-1, planned.size)
    return Block(index, values, resolved, pairs, counts, effort)


def baseline_block(fit: Fit, index: int, planned: BlockPlan, name: Baseline) -> Block:
    """Permutations of another test. Its first block also holds the observed statistic."""
    units, owners = runs(fit.plan.rows, fit.block_length or 1)
    labels = units.permutations(
        planned.size, generator(fit.plan.seed, Stream.BASELINE, planned.number)
    )
    if planned.number == 0:
        labels = np.vstack([units.labels, labels])
    splits = (labels == 0)[:, owners]
    return Block(index, {name: fit.baseline(name)(splits)})
