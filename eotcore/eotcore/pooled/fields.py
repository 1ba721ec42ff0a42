"""The map difference to first order: each unit's effect on the map of the pooled rows."""

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.forms import Form
from eotcore.calibration.units import Units
from eotcore.transport.components import Basis
from eotcore.transport.influence import Influence
from eotcore.transport.kernel import Kernel

# The pooled map only shapes the statistic, so it is fitted to one row in sixteen, within these
# bounds. Its derivative costs rows × width × N², so a wide table is held to so many cells, but
# keeps at least so many rows.
_FEWEST_ROWS = 640
_MOST_ROWS = 8192
_WIDE_CELLS = 200_000
_WIDE_ROWS = 512
# The finer map is fitted to half as many rows, and at least these.
_FEWEST_FINE_ROWS = 384
# Its ε is smaller by this factor: enough to show detail, while Sinkhorn still converges fast.
_FINER = 3


def pooled_maps(kernel: Kernel, points: Floats, chosen: Ints, finer: bool) -> list[Influence]:
    """Fit the map of the ``chosen`` rows and, if ``finer``, a second one at a smaller ε.

    In many dimensions the first map sees little but moments, and the second resolves detail.
    """
    maps = [Influence(kernel, points, chosen)]
    if finer:
        spread = float(np.sqrt(np.mean((kernel.reference @ points[:, chosen[:_WIDE_ROWS]]) ** 2)))
        epsilon = min(kernel.epsilon / _FINER, spread / _FINER) or kernel.epsilon
        few = chosen[: max(_FEWEST_FINE_ROWS, len(chosen) // 2)]
        maps.append(Influence(Kernel(kernel.reference, epsilon), points, few))
    return maps


def pooled_subsample(width: int, rows: int, rng: np.random.Generator) -> Ints:
    """Choose the rows that the pooled map is fitted to."""
    count = min(max(_FEWEST_ROWS, rows // 16), _MOST_ROWS, max(_WIDE_ROWS, _WIDE_CELLS // width))
    return rng.choice(rows, min(count, rows), replace=False)


def unit_fields(influence: Influence, units: Units, flows: Floats) -> Floats:
    """Each unit's first-order effect on the pooled map, shape (M, d, N), centred."""
    fields = influence.fields(flows[:, 0], flows[:, 1:])
    units.centre(fields.reshape(len(fields), -1))
    return fields


class Fields:
    """The units' effects on the pooled map, split into location, scale, shear and shape."""

    def __init__(self, influence: Influence, basis: Basis, units: Units, flows: Floats) -> None:
        self._basis = basis
        self._fields = unit_fields(influence, units, flows)

    def form(self, component: str) -> Form:
        return Form.of(self._basis.coordinates(self._fields, component))
