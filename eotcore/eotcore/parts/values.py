"""Pile-ups: one value, such as a default or a limit, becoming more or less common."""

from collections.abc import Iterator

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.analysis import Part
from eotcore.pooled.pool import Pool
from eotcore.pooled.probes import Probe, scan_part
from eotcore.pooled.rows import FEWEST, Variable

_MOST_WEIGHT = 1.2  # evidence grows as 2 to the number of rows, so little alpha is needed
_SPIKE, _PLAIN = 0.5, 0.01  # priors of a value that stands out from its neighbours, and of others
_STANDS_OUT = 3.5  # standard deviations of a Poisson count
_NEIGHBOURS = 4  # on each side
_PER_COLUMN = 24


def build(pool: Pool) -> Part | None:
    probes = [probe for variable in pool.rows.variables for probe in _probes(variable)]
    return scan_part(pool.rows, probes, _MOST_WEIGHT)


def _probes(variable: Variable) -> Iterator[Probe]:
    counts = variable.counts
    common = np.flatnonzero(counts >= FEWEST)
    if np.count_nonzero(counts) < 3 or not common.size:  # the column scan has all there is
        return
    numeric = variable.numbers is not None
    heights = _heights(counts) if numeric else np.zeros(len(counts))
    ranked = np.argsort(-(heights if numeric else counts)[common], kind="stable")
    for code in common[ranked[:_PER_COLUMN]]:
        prior = _SPIKE if heights[code] > _STANDS_OUT else _PLAIN
        yield Probe(variable.codes == code, prior, variable)


def _heights(counts: Ints) -> Floats:
    """How far each count stands above its neighbours', on the scale that steadies its variance."""
    window = np.ones(2 * _NEIGHBOURS + 1)
    window[_NEIGHBOURS] = 0
    roots, inner = np.sqrt(counts), slice(_NEIGHBOURS, -_NEIGHBOURS)
    around = np.convolve(roots, window)[inner] / np.convolve(np.ones(len(counts)), window)[inner]
    heights: Floats = 2 * (roots - around)
    return heights
