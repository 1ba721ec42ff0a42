"""A statistic that is one quadratic form in the units' weights."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.spectral import Spectrum
from eotcore.calibration.units import Units


@dataclass(frozen=True, eq=False)
class Form:
    """‖weights · F‖² for unit features F, held as F or as F Fᵀ, whichever is smaller."""

    matrix: Floats  # (M, r) or (M, M), float32
    is_gram: bool

    @classmethod
    def of(cls, features: Floats) -> "Form":
        if features.shape[1] < len(features):
            return cls(np.ascontiguousarray(features), False)
        return cls(features @ features.T, True)

    def gram(self) -> Floats:
        return self.matrix if self.is_gram else self.matrix @ self.matrix.T

    def take(self, kept: Ints, units: Units) -> "Form":
        return Form(self.matrix[np.ix_(kept, kept) if self.is_gram else kept], self.is_gram)

    def __call__(self, weights: Floats) -> Floats:
        """The statistic (B, 1) of each replicate, for weights of shape (K − 1, B, M)."""
        image = weights @ self.matrix
        values = np.einsum("jbr,jbr->b", image, weights if self.is_gram else image)
        return np.asarray(np.maximum(values, 0), np.float64)[:, None]

    def spectrum(self, units: Units) -> Spectrum:
        return Spectrum.of(self.matrix, self.is_gram, units)

    def tail(self, value: float, units: Units) -> float:
        return self.spectrum(units).tail(value)
