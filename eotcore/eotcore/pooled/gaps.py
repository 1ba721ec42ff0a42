"""Groups of values that lie apart from the rest of their column."""

from collections.abc import Sequence

import numpy as np

from eotcore.pooled.variable import FEWEST, TAIL, Variable

_GAP, _SPACINGS = 10.0, 20  # a gap is this many times the mean of the next so many spacings


def alike(variables: Sequence[Variable]) -> list[list[Variable]]:
    """In groups that share their counts, so that a wide table's can be taken together."""
    groups: dict[int, list[Variable]] = {}
    for variable in variables:
        groups.setdefault(id(variable.counts), []).append(variable)
    return list(groups.values())


def gaps(variables: Sequence[Variable], side: int) -> dict[Variable, int]:
    """The innermost code of a group that a gap sets apart, at the low (1) or high (-1) end.

    The variables are :func:`alike`. In an exponential tail, the k-th spacing times k has one law
    for all k (Rényi, 1953).
    """
    beyond = np.cumsum(variables[0].counts[::side])
    first, stop = np.searchsorted(beyond, [FEWEST, int(TAIL * beyond[-1]) + 1])
    stop = min(stop, len(beyond) - _SPACINGS - 1)
    if stop <= first:
        return {}
    ascending = [own for variable in variables if (own := variable.numbers) is not None]
    ends = np.array([own[::side][: stop + _SPACINGS + 1] for own in ascending])
    ends /= np.array([max(-own[0], own[-1]) for own in ascending])[:, None]
    spacings = np.abs(np.diff(ends)) * np.arange(1, ends.shape[1])
    usual = sum(spacings[:, first + k : stop + k] for k in range(1, _SPACINGS + 1)) / _SPACINGS
    ratios = spacings[:, first:stop] / (usual + 1e-300)
    cuts = first + ratios.argmax(axis=1)
    codes = cuts if side > 0 else len(beyond) - 1 - cuts
    apart = np.flatnonzero(ratios.max(axis=1) >= _GAP).tolist()
    return {variables[k]: int(codes[k]) for k in apart}
