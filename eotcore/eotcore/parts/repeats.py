"""Whole rows that are delivered more than once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from eotcore.arrays import Bools, Ints
from eotcore.parts.probes import BuiltPart, Probe, scan_codes
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST
from eotcore.statements.statement import SamplePair, Statement

_MOST_WEIGHT = 2.0
# These are the priors where most rows are distinct, and where most are not.
_RARE_PRIOR = 2.0
_COMMON_PRIOR = 0.2
# A replayed row also piles up a value in every column, so it ranks above those findings.
_PRIORITY = 5.0
# If less than this share of the rows is distinct, they repeat by nature, and that ranks low.
_DISTINCT = 0.8
_NATURAL_PRIORITY = 0.6
# Copies matter if one sample has this many times the other's share of them.
_CLEARLY_MORE = 1.5
# They do not if chance agreements of the columns' values explain this share of the difference.
_BY_CHANCE = 0.5


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    if len(rows.variables) < 2:  # The ties part tests a single column's repeats.
        return None
    codes = row_codes([variable.codes for variable in rows.variables])
    counts = np.bincount(codes)
    if len(rows) - len(counts) < FEWEST - 1:
        return None
    prior = _RARE_PRIOR if 2 * len(counts) > len(rows) else _COMMON_PRIOR
    probe = Probe(codes, prior, partial(_describe, codes), priority=_PRIORITY)
    if len(counts) < _DISTINCT * len(rows):
        # Where rows repeat by nature, a change in any column changes which of them do.
        columns = [variable.column for variable in rows.variables]
        probe = replace(probe, related=columns, priority=_NATURAL_PRIORITY)
    probes = [probe]
    if counts.max() >= FEWEST and np.count_nonzero(counts > 1) > 1:
        # A row that is replayed over and over should not drown among rows that repeat by nature.
        commonest = counts[codes] >= max(FEWEST, counts.max() / 2)
        probes.append(replace(probe, marking=np.where(commonest, codes, -1)))
    return scan_codes(rows, probes, _MOST_WEIGHT)


def row_codes(columns: Sequence[Ints]) -> Ints:
    """Give all copies of a row one code."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        # A step of the SplitMix64 mixer (Steele, Lea and Flood, 2014).
        keys = (keys ^ (keys >> np.uint64(30))) + column.astype(np.uint64)
        keys *= np.uint64(0xBF58476D1CE4E5B9)
    codes: Ints = np.unique(keys, return_inverse=True)[1]
    return codes


def _describe(codes: Ints, pair: SamplePair) -> Statement:
    copies, times = _copies(codes, pair)
    words, figures = pair.share(copies)
    before, after = pair.means(copies)
    as_many = max(before, after) < _CLEARLY_MORE * min(before, after)
    aside = _not_compared(codes, copies, pair)
    subject = "rows that match an earlier one" if aside else "copies of an earlier row"
    subject += " of the same sample" if as_many else ""
    subject += f" (leaving aside {pair.name(*aside)})" if aside else ""
    text = f"{subject} make up {words}"
    if times.max() >= FEWEST:
        text += f", and one row occurs {times.max():,} times"
        figures["times"] = float(times.max())
    minor = as_many or _rise_by_chance(pair) * (after - before) > _BY_CHANCE * (after - before) ** 2
    typical = np.where(copies, np.sqrt(times), 0.0)
    return Statement("repeats", [], text, figures, times > 1, typical, minor=minor)


def _copies(codes: Ints, pair: SamplePair) -> tuple[Bools, Ints]:
    """Mark the rows that repeat an earlier one of their sample, and count each row's copies."""
    keys = np.where(pair.rows, 2 * codes + pair.second, -1)
    order = np.argsort(pair.pool.rows.numbers)
    copies = pair.rows
    copies[order[np.unique(keys[order], return_index=True)[1]]] = False
    return copies, np.bincount(keys + 1)[keys + 1] * pair.rows


def _not_compared(codes: Ints, copies: Bools, pair: SamplePair) -> list[int]:
    """List the columns in which the copies may differ: times, text, and ids that do differ."""
    data = pair.pool.data
    compared = {feature.column for feature in data.features if feature.kind == "value"}
    compared |= {k for k, column in enumerate(data.columns) if column.levels}
    for column, hashes in zip(data.ids, pair.pool.rows.ids, strict=True):
        with_id = np.unique(np.column_stack([codes, hashes]), axis=0, return_inverse=True)[1]
        if np.array_equal(_copies(with_id.ravel(), pair)[0], copies):
            compared.add(column)
    return [
        k
        for k, column in enumerate(data.columns)
        if k not in compared and min(column.missing_rates) < 1
    ]


def _rise_by_chance(pair: SamplePair) -> float:
    """Return the rise in copies that is left once each sample's columns are shuffled apart."""
    rng = np.random.default_rng(0)
    shares = []
    for side in (pair.first, pair.second):
        variables = pair.pool.rows.variables
        codes = row_codes([rng.permutation(variable.codes[side]) for variable in variables])
        shares.append(1 - (codes.max() + 1) / len(codes))
    return float(shares[1] - shares[0])
