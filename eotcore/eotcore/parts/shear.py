"""The rest of the difference's linear part: dependence and unequal spread."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

# The part carries the paper's cases of correlation and deformation.
_WEIGHT = 1.5


def build(pool: Pool) -> BuiltPart:
    return BuiltPart(Part(_WEIGHT, pool.fields[0].form("shear")))
