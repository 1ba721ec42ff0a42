"""The map difference to first order: each unit's effect on the map of the pooled rows."""

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.forms import Form
from eotcore.calibration.units import Units
from eotcore.transport.components import Basis
from eotcore.transport.influence import Influence
from eotcore.transport.kernel import Kernel

# The pooled map only shapes the statistic, so few rows will do: one in sixteen, within these
# bounds, and fewer on wide tables, where the derivative costs rows × width × N².
_FEWEST_ROWS, _MOST_ROWS = 640, 8192
_WIDE_ROWS, _WIDE_CELLS = 512, 200_000
_FEWEST_FINE_ROWS = 384
_FINER = 3  # ε falls by this factor: enough to show detail, and Sinkhorn still converges fast


def pooled_maps(kernel: Kernel, points: Floats, chosen: Ints, finer: bool) -> list[Influence]:
    """The map of the ``chosen`` rows, and if ``finer``, another at an ε that resolves detail.

    In many dimensions the first sees little but moments.
    """
    maps = [Influence(kernel, points, chosen)]
    if finer:
        spread = float(np.sqrt(np.mean((kernel.reference @ points[:, chosen[:_WIDE_ROWS]]) ** 2)))
        epsilon = min(kernel.epsilon / _FINER, spread / _FINER) or kernel.epsilon
        few = chosen[: max(_FEWEST_FINE_ROWS, len(chosen) // 2)]
        maps.append(Influence(Kernel(kernel.reference, epsilon), points, few))
    return maps


def pooled_subsample(width: int, rows: int, rng: np.random.Generator) -> Ints:
    """The rows that the pooled map is fitted to."""
    count = min(max(_FEWEST_ROWS, rows // 16), _MOST_ROWS, max(_WIDE_ROWS, _WIDE_CELLS // width))
    return rng.choice(rows, min(count, rows), replace=False)


def unit_fields(influence: Influence, units: Units, flows: Floats) -> Floats:
    """Each unit's first-order effect on the pooled map, shape (M, d, N), centred."""
    fields = influence.fields(flows[:, 0], flows[:, 1:])
    units.centre(fields.reshape(len(fields), -1))
    return fields


class Fields:
    """The components of the units' fields."""

    def __init__(self, influence: Influence, basis: Basis, units: Units, flows: Floats) -> None:
        self._features = basis.split(unit_fields(influence, units, flows))

    def form(self, component: str) -> Form:
        return Form.of(self._features[component])
