"""Relations between columns breaking: values joined to the wrong rows, or a formula changed."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from eotcore.arrays import Floats
from eotcore.parts.probes import BuiltPart, Probe, scan_means
from eotcore.pooled.gaps import gaps
from eotcore.pooled.pool import Pool
from eotcore.pooled.residuals import Relation
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.statements import related

# Real columns depend on each other, so most faults show here.
_MOST_WEIGHT = 4.0
# These are the priors of the residuals beyond a gap, of their mean, of the largest ones, and of
# the largest of one sign.
_APART_PRIOR = 0.5
_MEAN_PRIOR = 0.2
_ODD_PRIOR = 0.1
_ONE_SIDED_PRIOR = 0.03
# The largest residuals are these shares of the rows. The best is near the share that is broken.
_ODD_SHARES = (0.015, 0.04, 0.1, 0.3)
_ONE_SIDED_SHARES = (0.02, 0.08)
# Misjoined rows also show within segments, and should rank above those. Residuals of one sign
# are more often a segment's fault, and should rank below it.
_PRIORITY = 1.3
_ONE_SIDED_PRIORITY = 0.9


def build(pool: Pool) -> BuiltPart | None:
    probes = [probe for relation in pool.relations for probe in _probes(relation)]
    return scan_means(pool.rows, probes, _MOST_WEIGHT)


def _probes(relation: Relation) -> Iterator[Probe]:
    oddness = relation.oddness
    signed = relation.signed
    predictors = [other.column for other in relation.predictors]
    probe = partial(Probe, column=relation.variable.column, related=predictors)
    broken = partial(related.broken, relation)
    for share in _ODD_SHARES:
        if share * oddness.size >= FEWEST:
            marks = partial(_outermost, oddness, -1, share)
            yield probe(marks, _ODD_PRIOR, broken, priority=_PRIORITY)
    for cut in gaps([oddness], -1).values():
        yield probe(oddness.end(cut, -1), _APART_PRIOR, broken, priority=_PRIORITY)
    if relation.guess is None:
        return
    yield probe(signed.scores, _MEAN_PRIOR, partial(related.moved_or_broken, relation))
    for share, side in product(_ONE_SIDED_SHARES, (1, -1)):
        if share * oddness.size >= FEWEST:
            marks = partial(_outermost, signed, side, share)
            yield probe(marks, _ONE_SIDED_PRIOR, broken, priority=_ONE_SIDED_PRIORITY)


def _outermost(variable: Variable, side: int, share: float) -> Floats:
    """Mark this share of the rows at the low (``side`` 1) or high (-1) end, with a soft edge.

    The marks are centred, so that more gaps do not move their mean.
    """
    ranks = variable.mid_ranks.astype(np.float32)
    marks = share**4 / (share**4 + np.square(np.square(ranks if side > 0 else 1 - ranks)))
    marks -= marks @ variable.counts.astype(np.float32) / variable.size
    return variable.by_row(marks, 0)
