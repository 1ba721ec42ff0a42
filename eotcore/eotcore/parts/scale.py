"""The difference's projection on the field u ↦ u: all columns spreading out together."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

# The part has one degree of freedom, so a small share of alpha goes far.
_WEIGHT = 1.2


def build(pool: Pool) -> BuiltPart:
    return BuiltPart(Part(_WEIGHT, pool.fields[0].form("scale")))
