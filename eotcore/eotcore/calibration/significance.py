"""The p-values of an analysis: by rank among its replicates, and far out by its tails."""

from collections.abc import Mapping

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration import ranks
from eotcore.calibration.analysis import Analysis
from eotcore.calibration.spectral import SMALLEST_P, combined_tail
from eotcore.calibration.stepdown import step_down_p_values

# Where fewer replicates than this reach a value, the spectral tail gives its p-value.
_RESOLVED = 10


class Significance:
    """P-values of one analysis. ``spectral`` lets them fall below what ranks can show."""

    def __init__(self, analysis: Analysis, replicates: Mapping[str, Floats], spectral: bool):
        self._analysis = analysis
        self._replicates = replicates
        self._spectral = spectral
        self.observed, _ = analysis.observed
        self.weights = {name: part.weight for name, part in analysis.parts.items()}
        self._count = len(next(iter(replicates.values())))
        self._limit = _RESOLVED / (self._count + 1)
        self._parts: dict[str, float] = {}

    def part(self, name: str) -> float:
        """One part's p-value, or that of "l2"."""
        if name not in self._parts:
            analysis = self._analysis
            value = self.observed[name]
            p_value = ranks.p_value(value, self._replicates[name])
            if self._wants_tail(p_value):
                probes = analysis.whole if name == "l2" else analysis.parts[name].probes
                p_value = self._bounded(probes.tail(value, analysis.units))
            self._parts[name] = p_value
        return self._parts[name]

    def probe(self, name: str, value: float | None) -> float:
        """The chance that any of a part's probes reaches ``value``, by default its largest.

        Where no replicate does, the part's tail tells how far beyond them it lies.
        """
        value = self.observed[name] if value is None else value
        ranked = ranks.p_value(value, self._replicates[name])
        if ranked > 1 / (self._count + 1):
            return ranked
        tail = self._analysis.parts[name].probes.tail(value, self._analysis.units)
        return max(min(ranked, tail), SMALLEST_P)

    def columns(self, counts: Ints) -> Floats:
        """The tested columns' family-wise p-values, from the step-down counts of all blocks."""
        observed = self._analysis.observed[1]
        p_values = step_down_p_values(observed, counts, self._count)
        for k in np.flatnonzero(self._spectral & (p_values <= 1 / (self._count + 1))):
            tail = self._analysis.column_tail(observed[k])
            p_values[k] = max(min(p_values[k], tail), SMALLEST_P)
        return p_values

    def adaptive(self) -> float:
        """The p-value of the combined score."""
        weights = self.weights
        ranked = ranks.combine(self.observed, self._replicates, weights)
        if not self._wants_tail(ranked):
            return ranked
        parts = np.array([self.part(name) for name in weights])
        return self._bounded(combined_tail(parts, np.array(list(weights.values()))))

    def _wants_tail(self, ranked: float) -> bool:
        return self._spectral and ranked <= self._limit and ranked < 1

    def _bounded(self, tail: float) -> float:
        return max(min(tail, self._limit), SMALLEST_P)
