"""How often a column of numbers takes its values, in a bounded form that adds up over rows."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints, unique

# A column's values are all kept if it has at most this many.
_MOST_VALUES = 4096
END_VALUES = 256
"""Of a column with more, so many are kept at each end, and at most so many repeated ones."""
# A band's values are nearly all distinct from this share of its rows.
_DISTINCT = 0.9


@dataclass(frozen=True, eq=False)
class Frequencies:
    """Distinct values in ascending order. The counts of those at either end are always exact."""

    values: Floats
    counts: Ints
    peaks: Ints  # The most rows that any one band had with each value.
    rows: int  # All that have a value, kept or not.

    @classmethod
    def of(cls, values: Floats, counts: Ints) -> "Frequencies":
        """Keep what matters of one band's distinct values, in ascending order, and their counts."""
        rows = int(counts.sum())
        kept = _worth_keeping(counts, len(values) < _DISTINCT * rows)
        return cls(values[kept], counts[kept], counts[kept], rows)

    def __add__(self, other: "Frequencies") -> "Frequencies":
        values = unique(np.concatenate([self.values, other.values]))
        counts, peaks = np.zeros((2, len(values)), np.int64)
        for table in (self, other):
            places = values.searchsorted(table.values)
            counts[places] += table.counts
            peaks[places] = np.maximum(peaks[places], table.peaks)
        kept = _worth_keeping(peaks, self.is_complete and other.is_complete)
        return Frequencies(values[kept], counts[kept], peaks[kept], self.rows + other.rows)

    @property
    def is_complete(self) -> bool:
        """Whether every value is here, with its exact count."""
        return int(self.counts.sum()) == self.rows

    def end(self, side: int) -> slice:
        """Return where the exact counts are, for the low (``side`` 1) or the high (-1) end."""
        if self.is_complete:
            return slice(None)
        return slice(END_VALUES) if side > 0 else slice(-END_VALUES, None)


def _worth_keeping(peaks: Ints, is_complete: bool) -> Ints:
    if len(peaks) <= (_MOST_VALUES if is_complete else 2 * END_VALUES):
        return np.arange(len(peaks))
    repeated = np.flatnonzero(peaks > 1)
    if len(repeated) > END_VALUES:
        repeated = repeated[peaks[repeated] > np.sort(peaks[repeated])[-END_VALUES - 1]]
    end = np.arange(END_VALUES)
    return unique(np.concatenate([repeated, end, end + len(peaks) - END_VALUES]))
