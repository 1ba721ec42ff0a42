"""A column's highest and lowest values: a few rows in another unit, or a range cut short."""

from collections.abc import Iterator

import numpy as np

from eotcore.calibration.analysis import Part
from eotcore.pooled.pool import Pool
from eotcore.pooled.probes import Probe, scan_part
from eotcore.pooled.rows import TAIL, Variable

_MOST_WEIGHT = 2.5  # a dozen rows are little evidence, so they need a large share of alpha
_APART, _PLAIN = 1.5, 0.02  # priors of a group beyond a gap, and of any end of a column
_SIZES = 12 * 2.5 ** np.arange(9)  # of those ends, in rows


def build(pool: Pool) -> Part | None:
    probes = [probe for variable in pool.rows.numeric for probe in _probes(variable)]
    return scan_part(pool.rows, probes, _MOST_WEIGHT)


def _probes(variable: Variable) -> Iterator[Probe]:
    codes = np.arange(len(variable.counts))
    for side in (1, -1):
        beyond = np.cumsum(variable.counts[::side])
        places = np.searchsorted(beyond, _SIZES[beyond[-1] >= _SIZES])
        cuts = codes[::side][places[beyond[places] <= TAIL * beyond[-1]]]
        priors = dict.fromkeys(cuts.tolist(), _PLAIN)
        if (cut := variable.gap(side)) is not None:
            priors[cut] = _APART
        for cut, prior in priors.items():
            yield Probe(variable.centred(side * codes <= side * cut), prior, variable)
