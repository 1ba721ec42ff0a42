"""The outcome of the first step."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.calibration.analysis import Analysis
from eotcore.calibration.resolved import Resolver
from eotcore.calibration.units import contrasts
from eotcore.field import ColumnPreview
from eotcore.forks import NO_FORK, cached_property
from eotcore.options import Baseline
from eotcore.planning.problem import Plan, Problem
from eotcore.planning.schedule import BlockPlan, schedule
from eotcore.result import Notice
from eotcore.seeds import Stream, generator
from eotcore.state.excerpt import Excerpt
from eotcore.state.explanation import Explanation
from eotcore.tables.encoding.encoded import Encoded
from eotcore.transport.batched import Effort
from eotcore.transport.components import Basis
from eotcore.transport.kernel import Kernel
from eotcore.transport.scaling import Scale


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
    analysis: Analysis
    resolver: Resolver | None
    excerpt: Excerpt
    warnings: tuple[Notice, ...]
    scaled_rows: Floats | None  # for compare_with
    problem: Problem | None  # for stability
    previews: tuple[ColumnPreview, ...] = ()
    explanation: Explanation = field(default_factory=Explanation)

    @cached_property
    def schedule(self) -> list[BlockPlan]:
        return schedule(self.plan)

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
    def distances(self) -> Floats:
        """The mean squared distance between each two maps, (K, K)."""
        return np.array([np.square(self.maps - one).sum(axis=2).mean(axis=1) for one in self.maps])

    @cached_property
    def pairs(self) -> list[Analysis]:
        return [self.analysis.pair(*pair) for pair in self.plan.pairs]

    @cached_property
    def _baselines(self) -> dict[Baseline, Callable[[Bools], Floats]]:
        return {}

    def baseline(self, name: Baseline) -> Callable[[Bools], Floats]:
        if name not in self._baselines:
            with NO_FORK:
                from eotcore import baselines  # slow to import

            assert self.scaled_rows is not None
            rng = generator(self.plan.seed, Stream.BASELINE)
            self._baselines[name] = baselines.build(name, self.scaled_rows, rng)
        return self._baselines[name]
