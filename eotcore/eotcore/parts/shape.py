"""What is not linear in the difference between the maps."""

from eotcore.calibration.analysis import Part
from eotcore.parts.probes import Look
from eotcore.pooled.pool import Pool

_WEIGHT = 0.2  # the fine part sees most of the same changes better


def build(pool: Pool) -> Look:
    return Look(Part(_WEIGHT, pool.fields[0].form("shape")))
