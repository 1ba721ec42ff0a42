"""Equal values keeping to one sample: a change spread over many rare levels or numbers."""

from functools import partial

import numpy as np

from eotcore.parts.probes import BuiltPart, Probe, scan_codes
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.statements import single
from eotcore.statements.statement import SamplePair, Statement

_MOST_WEIGHT = 1.5
_RARE_LEVELS, _OTHER = 1.0, 0.08  # priors: no other part sees a category's many rare levels
_PRIORITY = 0.4  # it sums up every change in a column, and names none
_MANY = 16  # distinct values; a number with fewer has a pile-up probe for each


def build(pool: Pool) -> BuiltPart | None:
    tied = [v for v in pool.rows.variables if np.count_nonzero(v.counts > 1) >= FEWEST]
    tied = [v for v in tied if v.numbers is None or len(v.counts) > _MANY]
    tied.sort(key=lambda variable: -np.count_nonzero(variable.counts))
    return scan_codes(pool.rows, [_probe(variable) for variable in tied], _MOST_WEIGHT)


def _probe(variable: Variable) -> Probe:
    if variable.numbers is not None:
        describe = partial(_describe_numbers, variable)
        return Probe(variable.codes, _OTHER, describe, variable.column, "shape", priority=_PRIORITY)
    prior = _RARE_LEVELS if len(variable.counts) > _MANY else _OTHER
    describe = partial(single.many_levels, variable)
    return Probe(variable.codes, prior, describe, variable.column, "levels", priority=_PRIORITY)


def _describe_numbers(variable: Variable, pair: SamplePair) -> Statement:
    """By repeats in one sample alone, unless some range or value says it more clearly."""
    first, second = pair.counts(variable.codes)
    alone = variable.by_row((first * second == 0) & (first + second > 1), 0) > 0
    words, figures = pair.share(alone)
    text = f"{pair.name(variable.column)} repeats a value that the other sample lacks in {words}"
    statements = [
        Statement("repeats", [variable.column], text, figures, alone, 1.0 * alone),
        single.value(variable, int(np.abs(pair.count_z(first, second)).argmax()), pair),
        single.shape(variable, pair),
    ]
    return max(
        statements,
        key=lambda statement: 0 if statement.marked is None else abs(pair.z(statement.marked)),
    )
