"""Whole rows that are delivered more than once."""

import numpy as np

from eotcore.arrays import Ints
from eotcore.calibration.analysis import Part
from eotcore.pooled.pool import Pool
from eotcore.pooled.probes import Probe, panel_part
from eotcore.pooled.rows import FEWEST, Rows

_MOST_WEIGHT = 2.0
_RARE, _COMMON = 2.0, 0.2  # priors where most rows are distinct, and where repeats are the rule


def build(pool: Pool) -> Part | None:
    rows = pool.rows
    if len(rows.variables) < 2:  # the ties of its one column
        return None
    codes = row_codes(rows)
    counts = np.bincount(codes)
    if len(rows) - len(counts) < FEWEST - 1:
        return None
    probes = [Probe(codes, _RARE if 2 * len(counts) > len(rows) else _COMMON)]
    if counts.max() >= FEWEST and np.count_nonzero(counts > 1) > 1:
        # A row that is replayed over and over should not drown among rows that repeat by nature.
        often = counts[codes] >= max(FEWEST, counts.max() / 2)
        probes.append(Probe(np.where(often, codes, -1), probes[0].prior))
    return panel_part(rows, probes, _MOST_WEIGHT)


def row_codes(rows: Rows) -> Ints:
    """One code for all copies of a row."""
    keys = np.zeros(len(rows), np.uint64)
    for variable in rows.variables:
        # A step of the SplitMix64 mixer (Steele, Lea and Flood, 2014).
        keys = (keys ^ (keys >> np.uint64(30))) + variable.codes.astype(np.uint64)
        keys *= np.uint64(0xBF58476D1CE4E5B9)
    codes: Ints = np.unique(keys, return_inverse=True)[1]
    return codes
