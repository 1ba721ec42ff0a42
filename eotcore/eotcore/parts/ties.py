"""Equal values keeping to one sample: a change spread over many rare levels or numbers."""

from functools import partial

import numpy as np

from eotcore.parts.probes import BuiltPart, Probe, scan_codes
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.statements import single
from eotcore.statements.statement import SamplePair, Statement

_MOST_WEIGHT = 1.5
# No other part sees the many rare levels of a category, so it has a larger prior than the rest.
_RARE_LEVELS_PRIOR = 1.0
_PRIOR = 0.08
# A probe sums up every change in its column and names none, so it ranks low as a finding.
_PRIORITY = 0.4
# Up to this many distinct values, the values part has a probe for each.
_MANY = 16


def build(pool: Pool) -> BuiltPart | None:
    tied = [v for v in pool.rows.variables if np.count_nonzero(v.counts > 1) >= FEWEST]
    tied = [v for v in tied if v.numbers is None or len(v.counts) > _MANY]
    tied.sort(key=lambda variable: -np.count_nonzero(variable.counts))
    return scan_codes(pool.rows, [_probe(variable) for variable in tied], _MOST_WEIGHT)


def _probe(variable: Variable) -> Probe:
    probe = partial(Probe, variable.codes, column=variable.column, priority=_PRIORITY)
    if variable.numbers is not None:
        return probe(_PRIOR, partial(_describe_numbers, variable), change="shape")
    prior = _RARE_LEVELS_PRIOR if len(variable.counts) > _MANY else _PRIOR
    return probe(prior, partial(single.many_levels, variable), change="levels")


def _describe_numbers(variable: Variable, pair: SamplePair) -> Statement:
    """Count the values that repeat in one sample alone, unless a range or a value says more."""
    counted, of = pair.shares_of(variable)
    known = pair.within(variable.present)
    first, second = pair.counts(variable.codes)
    alone = variable.by_row((first * second == 0) & (first + second > 1), 0) > 0
    words, figures = counted.share(alone, of)
    text = f"{pair.name(variable.column)} repeats a value that the other sample lacks in {words}"
    statements = [
        Statement("repeats", [variable.column], text, figures, alone, 1.0 * alone),
        single.value(variable, int(np.abs(known.count_z(first, second)).argmax()), pair),
        single.shape(variable, pair),
    ]
    return max(statements, key=lambda s: 0 if s.marked is None else abs(known.z(s.marked)))
