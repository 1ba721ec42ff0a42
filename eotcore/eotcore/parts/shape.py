"""What is not linear in the difference between the maps."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

_WEIGHT = 0.2  # the fine part sees most of the same changes better


def build(pool: Pool) -> BuiltPart:
    return BuiltPart(Part(_WEIGHT, pool.fields[0].form("shape")))
