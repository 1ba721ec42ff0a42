"""Whole rows that are delivered more than once."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from eotcore.arrays import Ints
from eotcore.parts.probes import BuiltPart, Probe, scan_codes
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.statements.statement import SamplePair, Statement

_MOST_WEIGHT = 2.0
_RARE, _COMMON = 2.0, 0.2  # priors where most rows are distinct, and where repeats are the rule
_PRIORITY, _NATURAL_PRIORITY = 5.0, 0.6  # a replayed row is also a pile-up in every column
_CLEARLY_MORE = 1.5  # times the other sample's share of copies
_DISTINCT = 0.8  # of the rows; where fewer are, the rest are taken to repeat by nature


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    if len(rows.variables) < 2:  # the ties of its one column
        return None
    codes = row_codes(rows.variables)
    counts = np.bincount(codes)
    if len(rows) - len(counts) < FEWEST - 1:
        return None
    prior = _RARE if 2 * len(counts) > len(rows) else _COMMON
    kept = [codes]
    if counts.max() >= FEWEST and np.count_nonzero(counts > 1) > 1:
        # A row that is replayed over and over should not drown among rows that repeat by nature.
        kept.append(np.where(counts[codes] >= max(FEWEST, counts.max() / 2), codes, -1))
    describe = partial(_describe, codes, rows.numbers)
    # Where rows repeat by nature, any change in a column changes which of them do.
    natural = len(counts) < _DISTINCT * len(rows)
    against = [variable.column for variable in rows.variables] if natural else []
    priority = _NATURAL_PRIORITY if natural else _PRIORITY
    probes = [Probe(own, prior, describe, related=against, priority=priority) for own in kept]
    return scan_codes(rows, probes, _MOST_WEIGHT)


def _describe(codes: Ints, numbers: Ints, pair: SamplePair) -> Statement:
    """``numbers`` give the order in which the rows came."""
    order = np.argsort(numbers)
    own = np.where(pair.second, 2 * codes + 1, np.where(pair.first, 2 * codes, -1))
    copies = own >= 0
    copies[order[np.unique(own[order], return_index=True)[1]]] = False
    words, figures = pair.share(copies)
    less, more = sorted(figures.values())
    alike = more < _CLEARLY_MORE * less
    text = f"copies of an earlier row{' of the same sample' * alike} make up {words}"
    times = np.bincount(own + 1)[own + 1] * (own >= 0)
    if times.max() >= FEWEST:
        text += f", and one row occurs {times.max():,} times"
        figures["times"] = float(times.max())
    return Statement("repeats", [], text, figures, times > 1, copies * np.sqrt(times), minor=alike)


def row_codes(variables: Sequence[Variable]) -> Ints:
    """One code for all copies of a row."""
    keys = np.zeros(len(variables[0].codes), np.uint64)
    for variable in variables:
        # A step of the SplitMix64 mixer (Steele, Lea and Flood, 2014).
        keys = (keys ^ (keys >> np.uint64(30))) + variable.codes.astype(np.uint64)
        keys *= np.uint64(0xBF58476D1CE4E5B9)
    codes: Ints = np.unique(keys, return_inverse=True)[1]
    return codes
