"""First-order statistics as quadratic forms in the units' weights."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units
from eotcore.transport.influence import Influence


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

    def take(self, units: Ints) -> "Form":
        return Form(
            self.matrix[np.ix_(units, units)] if self.is_gram else self.matrix[units], self.is_gram
        )

    def __call__(self, weights: Floats) -> Floats:
        """The statistic of each replicate, for weights of shape (K − 1, B, M)."""
        image = weights @ self.matrix
        values = np.einsum("jbr,jbr->b", image, weights if self.is_gram else image)
        return np.asarray(np.maximum(values, 0), np.float64)


def unit_fields(influence: Influence, units: Units, points: Floats) -> Floats:
    """Each unit's first-order effect on the pooled map, shape (M, d, N), centred.

    ``points`` are float32 and laid out unit by unit.
    """
    many, width, count = len(units.sizes), len(points), len(influence.kernel.reference)
    masses = np.zeros((many, count), np.float32)
    moments = np.zeros((many, width, count), np.float32)
    for where, chunk in units.chunks(points, count):
        spread = influence.assign(chunk.reshape(width, -1)).reshape(count, *chunk.shape[1:])
        size = chunk.shape[2]
        masses[where] += (spread.reshape(-1, size) @ np.ones(size, np.float32)).reshape(count, -1).T
        if size == 1:
            moments[where] += chunk.transpose(1, 0, 2) * spread[:, :, 0].T.copy()[:, None, :]
        else:
            moments[where] += chunk.transpose(1, 0, 2) @ spread.transpose(1, 2, 0)
    fields = influence.fields(masses, moments)
    units.centre(fields.reshape(many, -1))
    return fields
