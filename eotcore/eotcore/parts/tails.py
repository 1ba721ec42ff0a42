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

# Changes of the tails alone are rarer than those of the first two moments.
_WEIGHT = 0.4
# A remainder below this share is the rounding of float32.
_ROUNDING = 1e-3


def build(pool: Pool) -> BuiltPart:
    coarse, fine = (fields.form("scale").matrix for fields in pool.fields)
    weighted = coarse[:, 0] / pool.units.sizes
    slope = float(weighted @ fine[:, 0]) / (float(weighted @ coarse[:, 0]) + 1e-30)
    rest: Floats = fine - np.float32(slope) * coarse
    if np.linalg.norm(rest) <= _ROUNDING * np.linalg.norm(fine):
        rest[:] = 0
    return BuiltPart(Part(_WEIGHT, Form.of(rest)))
