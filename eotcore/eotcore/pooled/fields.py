"""The map difference to first order: each unit's effect on the map of the pooled rows."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units
from eotcore.transport.batched import Effort
from eotcore.transport.components import Basis
from eotcore.transport.influence import Influence
from eotcore.transport.kernel import Kernel

# The pooled map only shapes the statistic, so few rows will do: one in sixteen, within these
# bounds, and fewer on wide tables, where the derivative costs rows × width × N².
_FEWEST_ROWS, _MOST_ROWS = 640, 8192
_WIDE_ROWS, _WIDE_CELLS = 512, 200_000
_FEWEST_FINE_ROWS = 384
_FINER = 3  # ε falls by this factor: enough to show detail, and Sinkhorn still converges fast


@dataclass(frozen=True, eq=False)
class Fields:
    """Unit features (M, ·) by component, at one ε."""

    components: dict[str, Floats]
    epsilon: float
    effort: Effort

    @classmethod
    def of(cls, kernel: Kernel, subsample: Floats, units: Units, points: Floats) -> "Fields":
        influence = Influence(kernel, subsample)
        components = Basis.of(kernel.reference).split(unit_fields(influence, units, points))
        return cls(components, kernel.epsilon, Effort.of(influence.fitted))

    @classmethod
    def finer(cls, kernel: Kernel, subsample: Floats, units: Units, points: Floats) -> "Fields":
        """At an ε that resolves detail. In many dimensions the first sees little but moments."""
        spread = float(np.sqrt(np.mean((kernel.reference @ subsample[:, :_WIDE_ROWS]) ** 2)))
        epsilon = min(kernel.epsilon / _FINER, spread / _FINER) or kernel.epsilon
        few = subsample[:, : max(_FEWEST_FINE_ROWS, subsample.shape[1] // 2)]
        return cls.of(Kernel(kernel.reference, epsilon), few, units, points)


def pooled_subsample(points: Floats, rng: np.random.Generator) -> Floats:
    """The rows that the pooled map is fitted to."""
    width, rows = points.shape
    count = min(max(_FEWEST_ROWS, rows // 16), _MOST_ROWS, max(_WIDE_ROWS, _WIDE_CELLS // width))
    chosen: Ints = rng.choice(rows, min(count, rows), replace=False)
    return points[:, chosen]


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
