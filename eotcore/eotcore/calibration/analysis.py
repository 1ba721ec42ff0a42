"""The parts of a test as functions of the units' weights.

Every part is built from the pooled rows, without their labels, so permuting units is an exact
test and a replicate costs a few small matrix products.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.clusters import ClusterUnits
from eotcore.calibration.forms import Form
from eotcore.calibration.scans import Scan
from eotcore.calibration.similarity import SimilarityScan
from eotcore.calibration.units import Units
from eotcore.forks import cached_property
from eotcore.result import Change
from eotcore.transport.components import COMPONENTS

# A part without probes has this statistic, which is below any other.
_LEAST = -100.0


@dataclass(frozen=True, eq=False)
class Marginals:
    """Which column each of a part's probes tests by itself, and for what kind of change."""

    columns: Ints  # (P,); one column's probes stand together
    changes: tuple[Change, ...]
    strengths: Floats  # (P,): the observed χ² as if rows were independent, less the penalty


@dataclass(frozen=True, eq=False)
class Part:
    """One thing the test looks at. Its statistic is the largest of its probes'."""

    weight: float  # in the adaptive score Σ weight / p
    probes: Form | Scan | SimilarityScan
    marginals: Marginals | None = None

    @property
    def penalties(self) -> Floats:
        return np.zeros(1) if isinstance(self.probes, Form) else self.probes.penalties

    @cached_property
    def offset(self) -> float:
        """Twice the log of its likeliest probe's prior. Adding it makes parts comparable."""
        return 2 * math.log(self.weight / (float(np.exp(-self.penalties / 2).sum()) or 1))


@dataclass(frozen=True, eq=False)
class Analysis:
    """The parts that apply to some samples, and the units whose labels are resampled."""

    units: Units | ClusterUnits
    parts: dict[str, Part]

    def pair(self, first: int, second: int) -> "Analysis":
        """The same parts on two of the samples."""
        units, kept = self.units.pair(first, second)
        parts = {
            name: replace(p, probes=p.probes.take(kept, units)) for name, p in self.parts.items()
        }
        return Analysis(units, parts)

    def draw(self, count: int, bootstrap: bool, rng: np.random.Generator) -> Floats:
        """The unit weights of ``count`` replicates."""
        if bootstrap:
            return self.units.bootstrap(count, rng)
        return self.units.shuffled(count, rng)

    @cached_property
    def tested(self) -> Ints:
        """The columns that are not constant."""
        columns = [part.marginals.columns for part in self.parts.values() if part.marginals]
        return np.unique(np.concatenate(columns))

    def statistics(self, weights: Floats) -> tuple[dict[str, Floats], Floats]:
        """Every part's statistic (B,) for each replicate, and each tested column's (B, ·)."""
        values: dict[str, Floats] = {}
        columns = np.full((weights.shape[1], len(self.tested)), -np.inf)
        for name, part in self.parts.items():
            if isinstance(part.probes, Scan) and not part.marginals:  # Only the largest matters.
                tops = [piece.max(axis=1) for piece in part.probes.in_pieces(weights)]
                probes = np.reshape(tops, (-1, weights.shape[1])).T
            else:
                probes = part.probes(weights)
            values[name] = probes.max(axis=1, initial=_LEAST).astype(np.float64)
            if part.marginals and probes.size:
                starts = np.flatnonzero(np.diff(part.marginals.columns, prepend=-1))
                places = np.searchsorted(self.tested, part.marginals.columns[starts])
                largest = np.maximum.reduceat(probes, starts, axis=1) + part.offset
                columns[:, places] = np.maximum(columns[:, places], largest)
        if values.keys() >= set(COMPONENTS):
            values["l2"] = np.sum([values[name] for name in COMPONENTS], axis=0)
        return values, columns

    @cached_property
    def observed(self) -> tuple[dict[str, float], Floats]:
        """As :meth:`statistics`, for the samples as they are."""
        parts, columns = self.statistics(self.units.observed())
        return {name: float(values[0]) for name, values in parts.items()}, columns[0]

    def column_tail(self, value: float) -> float:
        """A union bound on the chance that any column's statistic reaches ``value``."""
        marginal = (part for part in self.parts.values() if part.marginals)
        return sum(part.probes.tail(value - part.offset, self.units) for part in marginal)

    @cached_property
    def whole(self) -> Form:
        """The form of the paper's statistic: the sum of its components."""
        forms = (self.parts[name].probes for name in COMPONENTS)
        return Form(reduce(np.add, (f.gram() for f in forms if isinstance(f, Form))), True)
