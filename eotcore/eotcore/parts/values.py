"""Pile-ups: one value, such as a default or a limit, becoming more or less common."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from eotcore.arrays import Bools, count_codes
from eotcore.parts.probes import BuiltPart, Probe, scan_means
from eotcore.pooled.gaps import STANDS_OUT, heights
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.result import Change
from eotcore.statements import single

# The evidence of a pile-up doubles with every row, so it needs little of alpha.
_MOST_WEIGHT = 1.2
# These are the priors of a value that stands out from its neighbours, and of any other.
_SPIKE_PRIOR = 0.5
_PRIOR = 0.01
_PER_COLUMN = 24
# A default value also breaks relations, and is the plainer thing to say.
_PRIORITY = 2.0


def build(pool: Pool) -> BuiltPart | None:
    # A small sample's pile-up would not stand out among all the rows of a huge one.
    movable = pool.units.movable[pool.rows.owners]
    probes = [probe for variable in pool.rows.variables for probe in _probes(variable, movable)]
    return scan_means(pool.rows, probes, _MOST_WEIGHT)


def _probes(variable: Variable, rows: Bools) -> Iterator[Probe]:
    counts = variable.counts
    if not rows.all():
        counts = count_codes(variable.codes[rows], len(counts))
    common = np.flatnonzero(counts >= FEWEST)
    if np.count_nonzero(counts) < 3 or not common.size:  # The columns part sees all of it.
        return
    numeric = variable.numbers is not None
    rises = heights(counts) if numeric else np.zeros(len(counts))
    ranked = np.argsort(-(rises if numeric else counts)[common], kind="stable")
    for code in common[ranked[:_PER_COLUMN]]:
        prior = _SPIKE_PRIOR if rises[code] > STANDS_OUT else _PRIOR
        describe = partial(single.value, variable, int(code))
        change: Change = "shape" if numeric else "levels"
        marks = partial(np.equal, variable.codes, code)
        yield Probe(marks, prior, describe, variable.column, change, priority=_PRIORITY)
