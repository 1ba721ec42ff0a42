"""What is not linear in the difference between the maps."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

# The fine part sees most of the same changes better.
_WEIGHT = 0.2


def build(pool: Pool) -> BuiltPart:
    return BuiltPart(Part(_WEIGHT, pool.fields[0].form("shape")))
