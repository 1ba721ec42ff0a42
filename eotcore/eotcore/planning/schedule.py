"""The blocks of a test. They depend on its plan alone, never on who runs them."""

from dataclasses import dataclass
from typing import Literal

from eotcore.options import Baseline
from eotcore.planning.limits import ONE_SOLVE_EACH
from eotcore.planning.problem import ALL_PAIRS, Plan, Problem

# Replicates a block. A seed reproduces its result only while these stay as they are.
_BLOCK = 256  # enough for matrix products to run at full speed
_MANY_SAMPLES_BLOCK = 64  # each replicate has weights for every sample
_SMALLEST, _LARGEST = 16, 320  # where each replicate is solved; the paper's 300 fit in one
_WORK = 4e10  # operations of such a block: about a second, and a few hundred megabytes of fields


@dataclass(frozen=True)
class BlockPlan:
    """One block: ``size`` replicates of a method, or one stability repeat."""

    method: Baseline | Literal["eot", "stability"]
    number: int  # among the blocks of its method
    size: int


def schedule(plan: Plan) -> list[BlockPlan]:
    options = plan.options
    size = _BLOCK
    if plan.resolves:
        width = len(plan.coordinates)
        work = plan.reference_points * max(sum(plan.rows), 2000) * (width + 10) * len(plan.rows)
        size = min(_LARGEST, max(_SMALLEST, int(_WORK / work)))
    elif len(plan.rows) > ALL_PAIRS:
        size = _MANY_SAMPLES_BLOCK
    found = _split("eot", options.replicates, size)
    for name in dict.fromkeys(options.compare_with):
        found += _split(name, options.replicates, _SMALLEST if name in ONE_SOLVE_EACH else _BLOCK)
    if options.stability:
        found += _split("stability", len(options.stability.sizes) * options.stability.repeats, 1)
    return found


def _split(
    method: Baseline | Literal["eot", "stability"], total: int, size: int
) -> list[BlockPlan]:
    return [
        BlockPlan(method, number, min(size, total - start))
        for number, start in enumerate(range(0, total, size))
    ]


def block_sizes(problem: Problem) -> tuple[int, ...]:
    """The replicates in each block. A stability repeat counts as one."""
    return tuple(planned.size for planned in schedule(problem.plan))
