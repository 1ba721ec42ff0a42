"""Shape at a smaller ε, where the maps follow the rows more closely."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

# Changes of shape alone are rarer than those of the first two moments.
_WEIGHT = 0.4


def build(pool: Pool) -> BuiltPart:
    return BuiltPart(Part(_WEIGHT, pool.fields[1].form("shape")))
