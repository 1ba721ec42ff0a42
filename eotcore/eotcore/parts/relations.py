"""Relations between columns breaking: values joined to the wrong rows, or a formula changed."""

from collections.abc import Iterator

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Part
from eotcore.pooled.pool import Pool
from eotcore.pooled.probes import Probe, scan_part
from eotcore.pooled.residuals import Relation
from eotcore.pooled.rows import FEWEST, Variable

_MOST_WEIGHT = 4.0  # real columns depend on each other, so most faults show here
_APART, _MOVED, _ODD, _ONE_SIDED = 0.5, 0.2, 0.1, 0.03  # priors
_ODD_SHARES = (0.015, 0.04, 0.1, 0.3)  # of the rows: the best is near the share that is broken
_SIDE_SHARES = (0.02, 0.08)


def build(pool: Pool) -> Part | None:
    probes = [probe for relation in pool.relations for probe in _probes(relation)]
    return scan_part(pool.rows, probes, _MOST_WEIGHT)


def _probes(relation: Relation) -> Iterator[Probe]:
    odd, signed = relation.oddness, relation.signed
    known = odd.counts.sum()
    for share in _ODD_SHARES:
        if share * known >= FEWEST:
            yield Probe(_outermost(odd, 1 - odd.mid_ranks, share), _ODD)
    if (cut := odd.gap(-1)) is not None:
        yield Probe(odd.centred(np.arange(len(odd.counts)) >= cut), _APART)
    if relation.guess:
        yield Probe(signed.scores, _MOVED)
        for share in _SIDE_SHARES:
            for ranks in (signed.mid_ranks, 1 - signed.mid_ranks):
                if share * known >= FEWEST:
                    yield Probe(_outermost(signed, ranks, share), _ONE_SIDED)


def _outermost(variable: Variable, ranks: Floats, share: float) -> Floats:
    """A mark of the rows whose rank is below ``share``, with a soft edge."""
    return variable.centred(1 / (1 + np.square(np.square(ranks / share))))
