"""The rows in each bin of some binnings: how many each unit has, and which came first."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Ints
from eotcore.pooled.counting.binnings import Binning
from eotcore.tables.encoding.encoded import Stretch

LISTED_ROWS = 100
"""So many of a sample's rows are listed for each bin."""


def first_bins(binnings: Sequence[Binning]) -> list[int]:
    """Number the bins of all binnings in a row. Return the first of each, and then their total."""
    starts: list[int] = np.cumsum([0, *(binning.size + 1 for binning in binnings)]).tolist()
    return starts


@dataclass(frozen=True, eq=False)
class BinCounts:
    """The counts of some rows of one sample. They add up in the order of the rows."""

    table: Ints  # (bins, the sample's units)
    bins: Ints  # The bin of each listed row, ascending.
    rows: Ints  # The listed rows, by their index in the caller's table.

    @classmethod
    def of(
        cls,
        binnings: Sequence[Binning],
        rows: Stretch,
        owners: Ints,
        units: int,
        earlier: "BinCounts | None",
    ) -> "BinCounts":
        """Add rows to the ``earlier`` ones. ``owners`` number their units within the sample."""
        starts = first_bins(binnings)
        table = np.zeros((starts[-1], units), np.int32)
        seen = np.zeros(len(table), int) if earlier is None else earlier.table.sum(axis=1)
        seen[np.array(starts[1:], int) - 1] = LISTED_ROWS  # Nothing is said of a last bin.
        listed = [np.empty((2, 0), int)]
        for binning, start, stop in zip(binnings, starts, starts[1:], strict=False):
            found, bins = binning(rows)
            cells = bins.astype(np.intp) * units + owners.take(found)
            table[start:stop] = np.bincount(cells, minlength=(stop - start) * units).reshape(
                -1, units
            )
            wanted = seen[start:stop] < LISTED_ROWS
            if table[start:stop][wanted].any():
                fresh = np.flatnonzero(wanted.take(bins))
                fresh = fresh[_firsts(bins[fresh].astype(np.int16))]
                listed.append(np.array([start + bins[fresh].astype(int), found[fresh]]))
        bins, places = np.hstack(listed)
        counts = cls(table, bins.astype(np.int32), _narrow(rows.source_rows[places]))
        return counts if earlier is None else earlier + counts

    def __add__(self, later: "BinCounts") -> "BinCounts":
        bins = np.concatenate([self.bins, later.bins])
        kept = _firsts(bins)
        return BinCounts(
            self.table + later.table, bins[kept], np.append(self.rows, later.rows)[kept]
        )

    def listed(self, bins: range) -> tuple[Ints, Ints]:
        """Return the listed rows of some bins, and the bin of each."""
        start, stop = np.searchsorted(self.bins, [bins.start, bins.stop])
        return self.rows[start:stop], self.bins[start:stop]


def _firsts(bins: Ints) -> Ints:
    """Return the places of the first rows in each bin, bin after bin."""
    order = np.argsort(bins, kind="stable")
    ordered = bins[order]
    is_early = np.ones(len(order), bool)
    is_early[LISTED_ROWS:] = ordered[LISTED_ROWS:] != ordered[:-LISTED_ROWS]
    return order[is_early]


def _narrow(rows: Ints) -> Ints:
    return rows.astype(np.int32) if rows.max(initial=0) < 2**31 else rows
