"""Values that lie apart from the rest of their column, or are far commoner than those nearby."""

from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.pooled.variable import FEWEST, TAIL, Variable

# A spacing between neighbouring values is a gap if it is this many times the usual one, which is
# the mean of so many spacings further in.
_GAP = 10.0
_SPACINGS = 20
STANDS_OUT = 3.5
"""A value stands out if its count is this many standard deviations from its neighbours'."""
_NEIGHBOURS = 4  # on each side


def sharing_counts(variables: Sequence[Variable]) -> list[list[Variable]]:
    """Group the variables that share one array of counts, to treat a wide table's together."""
    groups: dict[int, list[Variable]] = {}
    for variable in variables:
        groups.setdefault(id(variable.counts), []).append(variable)
    return list(groups.values())


def gaps(variables: Sequence[Variable], side: int) -> dict[Variable, int]:
    """Find a gap near the low (``side`` 1) or high (-1) end of variables that share their counts.

    Each that has one gets the code of the value just outside it. Spacings are multiplied by their
    rank, which in an exponential tail gives them all one distribution (Rényi, 1953).
    """
    beyond = np.cumsum(variables[0].counts[::side])
    first, stop = np.searchsorted(beyond, [FEWEST, int(TAIL * beyond[-1]) + 1])
    stop = min(stop, len(beyond) - _SPACINGS - 1)
    if stop <= first:
        return {}
    ascending = [variable.numbers for variable in variables if variable.numbers is not None]
    ends = np.array([numbers[::side][: stop + _SPACINGS + 1] for numbers in ascending])
    ends /= np.array([max(-numbers[0], numbers[-1]) for numbers in ascending])[:, None]
    spacings = np.abs(np.diff(ends)) * np.arange(1, ends.shape[1])
    usual = sum(spacings[:, first + k : stop + k] for k in range(1, _SPACINGS + 1)) / _SPACINGS
    ratios = spacings[:, first:stop] / (usual + 1e-300)
    cuts = first + ratios.argmax(axis=1)
    codes = cuts if side > 0 else len(beyond) - 1 - cuts
    apart = np.flatnonzero(ratios.max(axis=1) >= _GAP).tolist()
    return {variables[k]: int(codes[k]) for k in apart}


def heights(counts: Ints) -> Floats:
    """Return how far each count stands above its neighbours, in Poisson standard deviations."""
    window = np.ones(2 * _NEIGHBOURS + 1)
    window[_NEIGHBOURS] = 0
    roots = np.sqrt(counts)
    inner = slice(_NEIGHBOURS, -_NEIGHBOURS)
    around = np.convolve(roots, window)[inner] / np.convolve(np.ones(len(counts)), window)[inner]
    rises: Floats = 2 * (roots - around)
    return rises
