"""A column's highest and lowest values: a few rows in another unit, or a range cut short."""

from functools import partial
from itertools import product

import numpy as np

from eotcore.parts.probes import MOST_PROBES, BuiltPart, Probe, likeliest, scan_means
from eotcore.pooled.gaps import gaps, sharing_counts
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import TAIL, Variable
from eotcore.statements import single

# A dozen rows are little evidence, so they need a large share of alpha.
_MOST_WEIGHT = 2.5
# These are the priors of a group of values beyond a gap, and of any end of a column.
_APART_PRIOR = 1.5
_END_PRIOR = 0.02
# Any shift shows in a column's ends too, so those rank low as a finding.
_PRIORITIES = {_APART_PRIOR: 1.5, _END_PRIOR: 0.6}
# The ends that are tried hold these numbers of rows.
_SIZES = 12 * 2.5 ** np.arange(9)


def build(pool: Pool) -> BuiltPart | None:
    numeric = pool.rows.numeric
    priors: dict[tuple[Variable, int], dict[int, float]] = {}
    for group, side in product(sharing_counts(numeric), (1, -1)):
        plain = dict.fromkeys(_cuts(group[0], side), _END_PRIOR)
        priors |= {(variable, side): plain for variable in group}
        for variable, cut in gaps(group, side).items():
            priors[variable, side] = plain | {cut: _APART_PRIOR}
    ends = [(*key, *end) for key in product(numeric, (1, -1)) for end in priors[key].items()]
    chosen = likeliest([prior for *_, prior in ends], MOST_PROBES)
    return scan_means(pool.rows, [_probe(*ends[k]) for k in chosen], _MOST_WEIGHT)


def _cuts(variable: Variable, side: int) -> list[int]:
    beyond = np.cumsum(variable.counts[::side])
    places = np.searchsorted(beyond, _SIZES[beyond[-1] >= _SIZES])
    places = places[beyond[places] <= TAIL * beyond[-1]]
    codes: list[int] = (places if side > 0 else len(beyond) - 1 - places).tolist()
    return codes


def _probe(variable: Variable, side: int, cut: int, prior: float) -> Probe:
    low, high = (0, cut) if side > 0 else (cut, len(variable.counts) - 1)
    describe = partial(single.extremes, variable, low, high)
    marks = partial(variable.end, cut, side)
    return Probe(marks, prior, describe, variable.column, "shape", priority=_PRIORITIES[prior])
