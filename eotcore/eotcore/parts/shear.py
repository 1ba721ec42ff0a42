"""The rest of the difference's linear part: dependence and unequal spread."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

_WEIGHT = 1.5  # carries the paper's correlation and deformation cases


def build(pool: Pool) -> BuiltPart:
    return BuiltPart(Part(_WEIGHT, pool.fields[0].form("shear")))
