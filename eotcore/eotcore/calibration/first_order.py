"""The first-order analysis: the map difference as a linear function of the sample labels.

Everything here is built from the pooled rows, without their labels, so permuting units is an
exact test and a replicate costs one small matrix product.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration import ranks
from eotcore.calibration.forms import Form, unit_fields
from eotcore.calibration.marginals import Scan
from eotcore.calibration.spectral import SMALLEST_P, Spectrum, combined_tail
from eotcore.calibration.units import Units
from eotcore.transport.batched import Effort
from eotcore.transport.components import COMPONENTS, Basis
from eotcore.transport.influence import Influence
from eotcore.transport.kernel import Kernel

# The adaptive score is Σ weight / p over these parts.
WEIGHTS = {
    "location": 5.0,
    "scale": 1.1,
    "shear": 1.3,
    "shape": 0.2,
    "fine": 0.4,
    "tails": 0.4,
    "columns": 1.2,
}
_RESOLVED = 10  # replicates beyond a value, below which the spectral tail takes over


@dataclass(frozen=True, eq=False)
class FirstOrder:
    """The parts of the test, as functions of unit weights."""

    units: Units
    forms: dict[str, Form]
    scan: Scan

    def pair(self, first: int, second: int) -> "FirstOrder":
        """The same parts on two of the samples."""
        units, kept = self.units.pair(first, second)
        forms = {name: form.take(kept) for name, form in self.forms.items()}
        return FirstOrder(units, forms, self.scan.take(kept))

    def draw(self, count: int, bootstrap: bool, rng: np.random.Generator) -> Floats:
        """The unit weights of ``count`` replicates."""
        if bootstrap:
            return self.units.bootstrap(count, rng)
        return self.units.weigh(self.units.permutations(count, rng))

    def statistics(self, weights: Floats) -> tuple[dict[str, Floats], Floats]:
        """Every part's statistic for each replicate, and each column's."""
        parts = {name: form(weights) for name, form in self.forms.items()}
        if parts:
            parts["l2"] = np.sum([parts[name] for name in COMPONENTS], axis=0)
        columns = self.scan(weights)
        parts["columns"] = columns.max(axis=1, initial=0)
        return parts, columns

    @cached_property
    def observed(self) -> tuple[dict[str, float], Floats]:
        """As :meth:`statistics`, for the samples as they are."""
        parts, columns = self.statistics(self.units.observed())
        return {name: float(values[0]) for name, values in parts.items()}, columns[0]

    @cached_property
    def whole(self) -> Form:
        """The form of the paper's statistic: the sum of its components."""
        return Form(reduce(np.add, (self.forms[name].gram() for name in COMPONENTS)), True)


class Verdicts:
    """P-values of one first-order analysis, from its replicates."""

    def __init__(self, analysis: FirstOrder, replicates: Mapping[str, Floats], spectral: bool):
        self._analysis, self._replicates, self._spectral = analysis, replicates, spectral
        self.observed, _ = analysis.observed
        self._spectra: dict[str, Spectrum] = {}

    def spectrum(self, name: str) -> Spectrum:
        if name not in self._spectra:
            form = self._analysis.whole if name == "l2" else self._analysis.forms[name]
            self._spectra[name] = Spectrum.of(form, self._analysis.units)
        return self._spectra[name]

    def part(self, name: str) -> float:
        """One part's p-value."""
        value = self.observed[name]
        ranked = ranks.p_value(value, self._replicates[name])
        if not self._wants_tail(ranked):
            return ranked
        if name == "columns":
            tail = self._analysis.scan.tail(value, len(self._analysis.units.sample_rows) - 1)
        else:
            tail = self.spectrum(name).tail(value)
        return self._bounded(tail)

    def adaptive(self) -> float:
        """The p-value of the combined score."""
        weights = {name: weight for name, weight in WEIGHTS.items() if name in self.observed}
        ranked = ranks.combine(self.observed, self._replicates, weights)
        if not self._wants_tail(ranked):
            return ranked
        parts = np.array([self.part(name) for name in weights])
        return self._bounded(combined_tail(parts, np.array(list(weights.values()))))

    @property
    def _limit(self) -> float:
        return _RESOLVED / (len(self._replicates["columns"]) + 1)

    def _wants_tail(self, ranked: float) -> bool:
        return self._spectral and ranked <= self._limit and ranked < 1

    def _bounded(self, tail: float) -> float:
        return max(min(tail, self._limit), SMALLEST_P)


def fine_epsilon(kernel: Kernel, points: Floats) -> float:
    """A second ε that resolves detail. In many dimensions the first one sees little but moments."""
    spread = float(np.sqrt(np.mean((kernel.reference @ points[:, :512]) ** 2)))
    return min(kernel.epsilon / 3, spread / 3) or kernel.epsilon


def pooled_subsample(points: Floats, rng: np.random.Generator) -> Floats:
    """The rows that the pooled map is fitted to. It only shapes the statistic, so few will do."""
    width, rows = points.shape
    count = min(max(640, rows // 16), 8192, max(512, 200_000 // width))
    chosen: Ints = rng.choice(rows, min(count, rows), replace=False)
    return points[:, chosen]


def build_forms(
    kernel: Kernel, fine: float | None, subsample: Floats, units: Units, points: Floats
) -> tuple[dict[str, Form], Effort]:
    """The four components' forms, and with a ``fine`` ε the two that see detail."""
    basis = Basis.of(kernel.reference)
    influence = Influence(kernel, subsample)
    features = basis.split(unit_fields(influence, units, points))
    forms = {name: Form.of(part) for name, part in features.items()}
    effort = Effort.of(influence.fitted)
    if fine is not None:
        scale = features["scale"]
        del features
        few = subsample[:, : max(384, subsample.shape[1] // 2)]
        influence = Influence(Kernel(kernel.reference, fine), few)
        detail = basis.split(unit_fields(influence, units, points))
        forms["fine"] = Form.of(detail["shape"])
        forms["tails"] = Form.of(_without(detail["scale"], scale, units))
        effort += Effort.of(influence.fitted)
    return forms, effort


def _without(feature: Floats, other: Floats, units: Units) -> Floats:
    """What is left of one feature after regression on another.

    Scale weighs far rows more at a large ε than at a small one, so what the two scales do not
    share measures the weight of the tails.
    """
    weighted = other[:, 0] / units.sizes
    slope = float(weighted @ feature[:, 0]) / (float(weighted @ other[:, 0]) + 1e-30)
    rest: Floats = feature - np.float32(slope) * other
    return rest if np.linalg.norm(rest) > 1e-3 * np.linalg.norm(feature) else np.zeros_like(rest)
