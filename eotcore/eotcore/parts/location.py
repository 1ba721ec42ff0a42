"""The mean of the difference between the maps."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

# This keeps the power against a pure shift close to that of the paper's test.
_WEIGHT = 4.0


def build(pool: Pool) -> BuiltPart:
    return BuiltPart(Part(_WEIGHT, pool.fields[0].form("location")))
