"""A column's highest and lowest values: a few rows in another unit, or a range cut short."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from eotcore.parts.probes import MOST_PROBES, BuiltPart, Probe, likeliest, scan_means
from eotcore.pooled.gaps import gaps, sharing_counts
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import TAIL, Variable
from eotcore.statements import single
from eotcore.statements.statement import SamplePair, Statement

_MOST_WEIGHT = 2.5  # a dozen rows are little evidence, so they need a large share of alpha
_APART, _PLAIN = 1.5, 0.02  # priors of a group beyond a gap, and of any end of a column
_PRIORITIES = {_APART: 1.5, _PLAIN: 0.6}  # any shift shows in the ends too
_SIZES = 12 * 2.5 ** np.arange(9)  # of those ends, in rows


def build(pool: Pool) -> BuiltPart | None:
    numeric = pool.rows.numeric
    priors: dict[tuple[Variable, int], dict[int, float]] = {}
    for group, side in product(sharing_counts(numeric), (1, -1)):
        plain, apart = dict.fromkeys(_cuts(group[0], side), _PLAIN), gaps(group, side)
        priors |= {(v, side): plain | {apart[v]: _APART} if v in apart else plain for v in group}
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
    marks, describe = variable.end(cut, side), partial(_describe, variable, cut, side)
    return Probe(marks, prior, describe, variable.column, "shape", priority=_PRIORITIES[prior])


def _describe(variable: Variable, cut: int, side: int, pair: SamplePair) -> Statement:
    codes = (0, cut) if side > 0 else (cut, len(variable.counts) - 1)
    statement = single.between(variable, *codes, pair)
    if statement.kind != "shape" or statement.marked is None:
        return statement
    return replace(statement, kind="extremes", typical=np.abs(variable.scores) * statement.marked)
