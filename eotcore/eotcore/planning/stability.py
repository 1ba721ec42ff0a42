"""The paper's subsampling table: how the verdict fares on fewer rows."""

from collections.abc import Mapping

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.options import Options
from eotcore.planning.problem import Problem, pose
from eotcore.result import StabilityRow
from eotcore.seeds import Stream, generator


def subproblem(problem: Problem, number: int) -> Problem:
    """The test on one subsample: random rows, or one random stretch of dependent rows."""
    options = problem.options
    assert options.stability is not None
    size = options.stability.sizes[number // options.stability.repeats]
    rng = generator(problem.plan.seed, Stream.STABILITY, number)
    rows: list[Ints | slice] = []
    for sample in problem.data.samples:
        if options.block_length is None:
            rows.append(rng.choice(len(sample), size, replace=False))
        else:
            start = rng.integers(len(sample) - size + 1)
            rows.append(slice(start, start + size))
    options = options.model_copy(update={"stability": None, "seed": int(rng.integers(2**63))})
    return pose(problem.data.take(rows), options, problem.model)


def tabulate(options: Options, p_values: Mapping[str, Floats]) -> list[StabilityRow] | None:
    """One row for each size and method, from the p-values of all repeats in order."""
    if options.stability is None:
        return None
    repeats = options.stability.repeats
    return [
        StabilityRow(
            method=method,
            size=size,
            repeats=repeats,
            rejection_rate=float(np.mean(values <= options.alpha)),
            median_p_value=float(np.median(values)),
            mean_p_value=float(np.mean(values)),
        )
        for place, size in enumerate(options.stability.sizes)
        for method, every in p_values.items()
        for values in [every[place * repeats : (place + 1) * repeats]]
    ]
