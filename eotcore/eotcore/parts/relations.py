"""Relations between columns breaking: values joined to the wrong rows, or a formula changed."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from eotcore.arrays import Floats
from eotcore.parts.probes import BuiltPart, Probe, scan_means
from eotcore.pooled.gaps import gaps
from eotcore.pooled.pool import Pool
from eotcore.pooled.residuals import Relation
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.statements import related

_MOST_WEIGHT = 4.0  # real columns depend on each other, so most faults show here
_APART, _MOVED, _ODD, _ONE_SIDED = 0.5, 0.2, 0.1, 0.03  # priors
_ODD_SHARES = (0.015, 0.04, 0.1, 0.3)  # of the rows: the best is near the share that is broken
_SIDE_SHARES = (0.02, 0.08)
# Misjoined rows also flatten a relation within segments. A segment's fault is one-sided.
_PRIORITY, _SIDE_PRIORITY = 1.3, 0.9


def build(pool: Pool) -> BuiltPart | None:
    probes = [probe for relation in pool.relations for probe in _probes(relation)]
    return scan_means(pool.rows, probes, _MOST_WEIGHT)


def _probes(relation: Relation) -> Iterator[Probe]:
    odd, signed = relation.oddness, relation.signed
    known, against = odd.counts.sum(), [other.column for other in relation.predictors]
    broken = partial(
        Probe,
        describe=partial(related.broken, relation),
        column=odd.column,
        related=against,
        priority=_PRIORITY,
    )
    for share in _ODD_SHARES:
        if share * known >= FEWEST:
            yield broken(_outermost(odd, 1 - odd.mid_ranks, share), _ODD)
    for cut in gaps([odd], -1).values():
        yield broken(odd.end(cut, -1), _APART)
    if relation.guess:
        yield Probe(
            signed.scores, _MOVED, partial(related.moved, relation), odd.column, None, against
        )
        for share in _SIDE_SHARES:
            for ranks in (signed.mid_ranks, 1 - signed.mid_ranks):
                if share * known >= FEWEST:
                    yield broken(
                        _outermost(signed, ranks, share), _ONE_SIDED, priority=_SIDE_PRIORITY
                    )


def _outermost(variable: Variable, ranks: Floats, share: float) -> Floats:
    """A mark of the rows whose rank is below ``share``, with a soft edge."""
    return variable.centred(1 / (1 + np.square(np.square(ranks / share))))
