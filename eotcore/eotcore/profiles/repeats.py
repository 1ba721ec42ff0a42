"""The measure of rows that a window holds more than once."""

from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Bools, Ints, unique
from eotcore.profiles.measures import Measure, Observation, arcsine_root, key_of
from eotcore.tables import Cells

_FIRST_COLUMNS = 2
_LABEL = "copies of an earlier row"
_MEASURE = Measure(
    key_of("", "repeats"),
    "repeats",
    (),
    _LABEL,
    f"{_LABEL} make up ",
    " of rows",
    share=True,
    rising=True,
)


def observe_repeats(cells: Sequence[Cells], usual_gaps: float, usual_rows: float) -> Observation:
    """Observe the share of copies. A usual row lacks ``usual_gaps`` values."""
    # Rows that differ in a few columns need not be compared in the others.
    keys = _row_keys(cells[:_FIRST_COLUMNS])
    distinct = len(unique(keys))
    if distinct < len(keys) and len(cells) > _FIRST_COLUMNS:
        keys = _row_keys(cells)
        distinct = len(unique(keys))
    # Rows with more gaps than is usual are alike for that reason alone, so they are not judged.
    judged = keys[np.sum([column.missing for column in cells], axis=0) <= round(usual_gaps)]
    shown = 1 - distinct / len(keys)
    if not len(judged):
        return Observation(_MEASURE, np.nan, 0, shown)
    share = shown if len(judged) == len(keys) else 1 - len(unique(judged)) / len(judged)
    # Where rows repeat by nature, their share grows with the window, but no faster than it.
    share *= min(1, usual_rows / len(keys))
    return Observation(_MEASURE, arcsine_root(share), len(judged), shown)


def copies(cells: Sequence[Cells]) -> Bools:
    """Mark the rows that equal an earlier one in all these columns."""
    keys = _row_keys(cells)
    marked = np.ones(len(keys), bool)
    marked[np.unique(keys, return_index=True)[1]] = False
    return marked


def _row_keys(cells: Sequence[Cells]) -> Ints:
    """Hash each row to 64 bits, by steps of the SplitMix64 mixer (Steele, Lea and Flood, 2014)."""
    keys = np.zeros(len(cells[0].values), np.uint64)
    for column in cells:
        # Adding 0.0 turns -0.0 into 0.0, and NaN has more than one bit pattern.
        keys += np.where(column.missing, np.inf, column.values + 0.0).view(np.uint64)
        keys ^= keys >> np.uint64(30)
        keys *= np.uint64(0xBF58476D1CE4E5B9)
        keys ^= keys >> np.uint64(27)
    return keys.view(np.int64)
