"""The blocks of a test. They depend on its plan alone, never on who runs them."""

from dataclasses import dataclass
from typing import Literal

from eotcore import baselines
from eotcore.options import Baseline
from eotcore.planning.problem import Plan, Problem


@dataclass(frozen=True)
class BlockPlan:
    """One block: ``size`` replicates of a method, or one stability repeat."""

    method: Baseline | Literal["eot", "stability"]
    number: int  # among the blocks of its method
    size: int


def schedule(plan: Plan) -> list[BlockPlan]:
    options = plan.options
    size = 256
    if plan.resolves:  # keep a block to about a second, and its fields to a few hundred megabytes
        width = len(plan.coordinates)
        work = plan.reference_points * max(sum(plan.rows), 2000) * (width + 10) * len(plan.rows)
        size = min(320, max(16, int(4e10 / work)))
    elif len(plan.rows) > 8:
        size = 64
    found = _split("eot", options.replicates, size)
    for name in dict.fromkeys(options.compare_with):
        found += _split(name, options.replicates, 16 if name in baselines.ONE_SOLVE_EACH else 256)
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
