"""What must be counted over every row before any can be encoded. The counts of pieces add up."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.tables.columns.base import ORDINARY, Trait, is_ordinary
from eotcore.tables.columns.number import NumberColumn
from eotcore.tables.encoding.selection import Batch, Selection
from eotcore.tables.notices.unreadable import Strays, count_strays, more_strays
from eotcore.tables.samples import check_groups
from eotcore.tables.sources.long import LongTable
from eotcore.tables.table import Cells


@dataclass(frozen=True, eq=False)
class Tally:
    """The counts of one sample. Arrays have an entry for each name in ``Schema.tested``."""

    rows: int
    gaps: Ints
    strays: dict[str, Strays]  # The unreadable cells of each column that has some.
    # The rest is of the rows that `missing` keeps.
    kept: Ints  # The rows in each piece of the table.
    lows: Floats
    highs: Floats
    unusual: Ints  # The numbers that differ from their column's median, or are missing.
    levels: tuple[dict[str, int], ...]
    traits: tuple[dict[str, int], ...]  # The rows with each level, for each trait of the schema.
    examples: tuple[dict[str, str], ...]  # A cell that has each of those levels.

    @classmethod
    def of(
        cls, selection: Selection, batch: Batch, kept: Batch, piece: int, pieces: int
    ) -> "Tally":
        """Count one of a table's pieces. ``kept`` is the batch without the dropped rows."""
        schema = selection.schema
        medians = {c.name: c.median for c in schema.columns if isinstance(c, NumberColumn)}
        rows = np.zeros(pieces, np.int64)
        rows[piece] = len(kept.source_rows)
        lows, highs = np.full((2, len(batch.columns)), np.nan)
        unusual = np.zeros(len(batch.columns), np.int64)
        levels = []
        for k, (name, role) in enumerate(schema.tested.items()):
            cells = kept.columns[name].values
            levels.append(_level_counts(cells) if role == "category" else {})
            if role in ("number", "list") and rows[piece]:
                lows[k] = np.fmin.reduce(cells.values)
                highs[k] = np.fmax.reduce(cells.values)
                unusual[k] = np.count_nonzero(cells.values != medians.get(name, 0))
        traits = [_trait_counts(trait, kept) for trait in schema.traits]
        return cls(
            len(batch.source_rows),
            np.array([np.count_nonzero(parsed.missing) for parsed in batch.columns.values()]),
            count_strays(batch.columns, batch.source_rows),
            rows,
            lows,
            highs,
            unusual,
            tuple(levels),
            tuple(counts for counts, _ in traits),
            tuple(examples for _, examples in traits),
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.rows + other.rows,
            self.gaps + other.gaps,
            more_strays(self.strays, other.strays),
            self.kept + other.kept,
            np.fmin(self.lows, other.lows),
            np.fmax(self.highs, other.highs),
            self.unusual + other.unusual,
            _added(self.levels, other.levels),
            _added(self.traits, other.traits),
            tuple(
                later | first for first, later in zip(self.examples, other.examples, strict=True)
            ),
        )


def _level_counts(cells: Cells) -> dict[str, int]:
    counts = zip(cells.levels or (), cells.counts.tolist(), strict=True)
    return {level: rows for level, rows in counts if rows}


def _trait_counts(trait: Trait, batch: Batch) -> tuple[dict[str, int], dict[str, str]]:
    """Return the rows that have each of a trait's levels, and the first cell that has it."""
    cells, distinct = batch.trait(trait)
    levels = cells.levels or ()
    if distinct.counts is None and is_ordinary(cells):
        ordinary = int(np.count_nonzero(cells.values == 0))
        return {ORDINARY: ordinary} if ordinary else {}, {}
    rows = np.bincount(cells.values + 1, distinct.counts, len(levels) + 1)[1:].astype(int).tolist()
    counts = {level: times for level, times in zip(levels, rows, strict=True) if times}
    parsed = distinct.columns[trait.column]
    firsts = cells.first_rows.items()
    return counts, {level: trait.example(parsed, row) for level, row in firsts if level != ORDINARY}


def _added(
    first: Iterable[dict[str, int]], second: Iterable[dict[str, int]]
) -> tuple[dict[str, int], ...]:
    return tuple(dict(Counter(a) + Counter(b)) for a, b in zip(first, second, strict=True))


@dataclass(frozen=True, eq=False)
class Census:
    tallies: dict[str, Tally]  # By the sample's name.

    @classmethod
    def of(
        cls, selection: Selection, index: int, table: LongTable, bands: Sequence[slice]
    ) -> "Census":
        """Count some pieces of one table. Raises :class:`InputError` for a refused cell."""
        outline = table.outline
        census = cls({})
        for band in bands:
            piece = band.start // outline.step
            batches = selection.read(index, table.piece(piece), np.arange(band.start, band.stop))
            for name, batch in batches.items():
                selection.check(name, batch)
                tally = Tally.of(selection, batch, selection.kept(batch), piece, outline.pieces)
                census += cls({name: tally})
            if grouping := selection.grouping:
                check_groups(grouping.column.name, len(census.tallies), grouping.max_groups)
        return census

    def __add__(self, other: "Census") -> "Census":
        shared = self.tallies.keys() & other.tallies.keys()
        added = {name: self.tallies[name] + other.tallies[name] for name in shared}
        return Census(self.tallies | other.tallies | added)
