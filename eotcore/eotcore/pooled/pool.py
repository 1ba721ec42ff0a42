"""What the parts are built from: the pooled rows, dealt into units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units
from eotcore.planning.problem import Plan
from eotcore.pooled.fields import Fields, pooled_subsample
from eotcore.pooled.residuals import Relation, learn_relations
from eotcore.pooled.rows import Rows
from eotcore.seeds import Stream, generator
from eotcore.tables.encoded import Encoded, Feature
from eotcore.transport.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Pool:
    """The rows of all samples, and whatever several parts share, computed on first use."""

    plan: Plan
    data: Encoded
    kernel: Kernel
    points: Floats  # (d, rows) as the solvers see them, sample after sample
    ranked: Floats  # the same as normal scores
    units: Units
    order: Ints  # the pooled row numbers, unit by unit
    simulated: bool = False  # whether the last sample is a null model's

    @cached_property
    def features(self) -> list[Feature]:
        """What each coordinate is."""
        return [self.data.features[k] for k in self.plan.coordinates]

    @cached_property
    def scores(self) -> Floats:
        """Normal scores (d, rows) in float32, unit by unit."""
        return self.ranked.astype(np.float32).take(self.order, axis=1)

    @cached_property
    def fields(self) -> Fields:
        return Fields.of(self.kernel, self._subsample, self.units, self._laid_out)

    @cached_property
    def fine_fields(self) -> Fields:
        return Fields.finer(self.kernel, self._subsample, self.units, self._laid_out)

    @cached_property
    def rows(self) -> Rows:
        """The columns as the caller has them."""
        rng = generator(self.plan.seed, Stream.ROWS)
        return Rows.of(self.data, self.plan.coordinates, self.units, self.order, rng)

    def marks(self, coordinate: int) -> Floats:
        """A coordinate's normal scores at :attr:`rows`."""
        return np.asarray(self.scores[coordinate].take(self.rows.places))

    @cached_property
    def relations(self) -> list[Relation]:
        return learn_relations(self.rows)

    @cached_property
    def _subsample(self) -> Floats:
        return pooled_subsample(self.points, generator(self.plan.seed, Stream.SUBSAMPLE))

    @cached_property
    def _laid_out(self) -> Floats:
        if self.points is self.ranked:
            return self.scores
        return self.points.astype(np.float32).take(self.order, axis=1)
