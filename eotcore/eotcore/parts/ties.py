"""Equal values keeping to one sample: a change spread over many rare levels or numbers."""

import numpy as np

from eotcore.calibration.analysis import Part
from eotcore.pooled.pool import Pool
from eotcore.pooled.probes import Probe, panel_part
from eotcore.pooled.rows import FEWEST

_MOST_WEIGHT = 1.5
_RARE_LEVELS, _OTHER = 1.0, 0.08  # priors: no other part sees a category's many rare levels
_MANY = 16  # distinct values; a number with fewer has a pile-up probe for each


def build(pool: Pool) -> Part | None:
    tied = [v for v in pool.rows.variables if np.count_nonzero(v.counts > 1) >= FEWEST]
    tied = [v for v in tied if v.numbers is None or len(v.counts) > _MANY]
    tied.sort(key=lambda variable: -np.count_nonzero(variable.counts))
    probes = [
        Probe(v.codes, _RARE_LEVELS if v.numbers is None and len(v.counts) > _MANY else _OTHER, v)
        for v in tied
    ]
    return panel_part(pool.rows, probes, _MOST_WEIGHT)
