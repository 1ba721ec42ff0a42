"""The rows in each bin of some binnings: how many each unit has, and which came first."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, starmap

import numpy as np

from eotcore.arrays import Ints, WholeSteps, whole_steps
from eotcore.pooled.counting.binnings import NO_BIN, Binning, NumberBinning
from eotcore.tables.encoding.encoded import Stretch

LISTED_ROWS = 100
"""So many of a sample's rows are listed for each bin."""
# So many rows are counted before the others. They fill the lists of the large bins.
_FIRST_ROWS = 16_384
# Whole numbers are binned once each, and not row by row, if the rows are so many times more.
_ROWS_PER_NUMBER = 8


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
        if earlier is None and len(owners) > 2 * _FIRST_ROWS:
            first, rest = slice(_FIRST_ROWS), slice(_FIRST_ROWS, None)
            earlier = cls.of(binnings, rows.take(first), owners[first], units, None)
            return cls.of(binnings, rows.take(rest), owners[rest], units, earlier)
        counter = _Counter(binnings, owners, units, earlier)
        for (is_numeric, place), group in groupby(binnings, _source_of):
            most = len(owners) / _ROWS_PER_NUMBER
            if is_numeric and (whole := whole_steps(rows.values[:, place], most)):
                counter.add_numbers([b for b in group if isinstance(b, NumberBinning)], whole)
                continue
            for binning in group:
                counter.add_rows(binning, *binning(rows))
        bins, places = np.hstack(counter.listed)
        counts = cls(counter.table, bins.astype(np.int32), _narrow(rows.source_rows[places]))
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


class _Counter:
    """Counts one band of rows, binning by binning, and lists the rows that are still wanted."""

    def __init__(
        self, binnings: Sequence[Binning], owners: Ints, units: int, earlier: BinCounts | None
    ) -> None:
        starts = first_bins(binnings)
        self._spans = dict(zip(binnings, starmap(slice, pairwise(starts)), strict=True))
        self._owners = owners
        self._units = units
        self.table = np.zeros((starts[-1], units), np.int32)
        self.listed = [np.empty((2, 0), int)]  # Each holds bins, above the places of their rows.
        self._wanted = (earlier.table if earlier else self.table).sum(axis=1) < LISTED_ROWS
        self._wanted[np.array(starts[1:], int) - 1] = False  # Nothing is said of a last bin.

    def add_rows(self, binning: Binning, found: Ints, bins: Ints) -> None:
        span = self._spans[binning]
        self.table[span] = self._by_unit(bins, binning.size + 1, self._owners.take(found))
        if self.table[span][self._wanted[span]].any():
            self._list(span, found, bins)

    def add_numbers(self, binnings: Sequence[NumberBinning], whole: WholeSteps) -> None:
        """Count all binnings of a column at once, by binning the numbers of its short range."""
        numbers = np.append(whole.low + np.arange(whole.size), np.nan)
        binned = [binning.of_numbers(numbers) for binning in binnings]
        bins_of = np.full((len(binnings), len(numbers)), NO_BIN)
        is_wanted = np.zeros(len(numbers), bool)
        for binning, line, (found, bins) in zip(binnings, bins_of, binned, strict=True):
            line[found] = bins
            is_wanted[found] |= self._wanted[self._spans[binning]][bins]
        # Neighbouring numbers are of one kind if every binning treats them alike.
        is_first = np.append(True, np.diff(bins_of).any(axis=0))
        kinds = np.cumsum(is_first) - 1
        by_kind = self._by_unit(kinds.take(whole.steps), kinds[-1] + 1, self._owners)
        some = np.flatnonzero(is_wanted.take(whole.steps))
        for binning, line in zip(binnings, bins_of, strict=True):
            span = self._spans[binning]
            members = line[is_first] == np.arange(binning.size + 1)[:, None]
            self.table[span] = members.astype(np.float64) @ by_kind
            bins = line.take(whole.steps[some])
            self._list(span, some[bins != NO_BIN], bins[bins != NO_BIN])

    def _by_unit(self, codes: Ints, size: int, owners: Ints) -> Ints:
        """Count rows by their code and their unit, as a table (size, units)."""
        cells = np.multiply(codes, self._units, dtype=np.intp)
        cells += owners
        return np.bincount(cells, minlength=size * self._units).reshape(size, self._units)

    def _list(self, span: slice, found: Ints, bins: Ints) -> None:
        fresh = np.flatnonzero(self._wanted[span].take(bins))
        fresh = fresh[_firsts(bins[fresh].astype(np.int16))]
        self.listed.append(np.array([span.start + bins[fresh].astype(int), found[fresh]]))


def _source_of(binning: Binning) -> tuple[bool, int]:
    return isinstance(binning, NumberBinning), binning.place


def _firsts(bins: Ints) -> Ints:
    """Return the places of the first rows in each bin, bin after bin."""
    order = np.argsort(bins, kind="stable")
    ordered = bins[order]
    is_early = np.ones(len(order), bool)
    is_early[LISTED_ROWS:] = ordered[LISTED_ROWS:] != ordered[:-LISTED_ROWS]
    return order[is_early]


def _narrow(rows: Ints) -> Ints:
    return rows.astype(np.int32) if rows.max(initial=0) < 2**31 else rows
