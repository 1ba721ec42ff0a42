"""The weight of the tails.

Scale weighs far rows more at a large ε than at a small one, so what the two scales do not share
measures how many rows lie far out.
"""

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Part
from eotcore.calibration.forms import Form
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool

_WEIGHT = 0.4  # as for the fine part
_ROUNDING = 1e-3  # a smaller remainder is float32 noise


def build(pool: Pool) -> BuiltPart:
    coarse, fine = (fields.form("scale").matrix for fields in pool.fields)
    weighted = coarse[:, 0] / pool.units.sizes
    slope = float(weighted @ fine[:, 0]) / (float(weighted @ coarse[:, 0]) + 1e-30)
    rest: Floats = fine - np.float32(slope) * coarse
    if np.linalg.norm(rest) <= _ROUNDING * np.linalg.norm(fine):
        rest[:] = 0
    return BuiltPart(Part(_WEIGHT, Form.of(rest)))
