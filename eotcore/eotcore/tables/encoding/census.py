"""What must be counted over every row of long tables before any can be encoded."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.tables.recipe import Group, Recipe
from eotcore.tables.samples import check_groups
from eotcore.tables.sources.long import LongTable


@dataclass(frozen=True, eq=False)
class Tally:
    """Of one sample. Arrays are by rule, and all but ``rows`` and ``gaps`` are of the kept rows."""

    rows: int
    gaps: Ints
    kept: Ints  # rows, in each piece of the table
    lows: Floats
    highs: Floats
    unusual: Ints  # numbers other than the rule's usual one, or missing
    levels: tuple[dict[str, int], ...]

    @classmethod
    def of(cls, recipe: Recipe, group: Group, piece: int, pieces: int) -> "Tally":
        gaps = np.array([np.count_nonzero(cells.missing) for cells in group.columns])
        kept, rows = recipe.kept(group), np.zeros(pieces, np.int64)
        rows[piece] = len(kept.source_rows)
        (lows, highs), unusual = np.full((2, len(gaps)), np.nan), np.zeros_like(gaps)
        levels: list[dict[str, int]] = []
        for k, (rule, cells) in enumerate(zip(recipe.rules, kept.columns, strict=True)):
            counts = [] if cells.levels is None else cells.counts.tolist()
            levels.append({x: n for x, n in zip(cells.levels or (), counts, strict=True) if n})
            if cells.levels is None and rows[piece]:
                lows[k], highs[k] = np.fmin.reduce(cells.values), np.fmax.reduce(cells.values)
                unusual[k] = np.count_nonzero(cells.values != rule.usual)
        return cls(len(group.source_rows), gaps, rows, lows, highs, unusual, tuple(levels))

    def __add__(self, other: "Tally") -> "Tally":
        pairs = zip(self.levels, other.levels, strict=True)
        return Tally(
            self.rows + other.rows,
            self.gaps + other.gaps,
            self.kept + other.kept,
            np.fmin(self.lows, other.lows),
            np.fmax(self.highs, other.highs),
            self.unusual + other.unusual,
            tuple(dict(Counter(own) + Counter(more)) for own, more in pairs),
        )


@dataclass(frozen=True, eq=False)
class Census:
    """Those of different pieces add up."""

    tallies: dict[str, Tally]  # by the sample's name

    @classmethod
    def of(cls, recipe: Recipe, index: int, table: LongTable, bands: list[slice]) -> "Census":
        """Of some pieces of one table. Raises :class:`InputError` for a cell that is at fault."""
        outline, census = table.outline, cls({})
        for band in bands:
            piece = band.start // outline.step
            groups = recipe.read(index, table.piece(piece), np.arange(band.start, band.stop))
            census += cls(
                {x: Tally.of(recipe, g, piece, outline.pieces) for x, g in groups.items()}
            )
            if recipe.key:
                check_groups(recipe.key.name, len(census.tallies), recipe.max_groups)
        return census

    def __add__(self, other: "Census") -> "Census":
        shared = self.tallies.keys() & other.tallies.keys()
        added = {name: self.tallies[name] + other.tallies[name] for name in shared}
        return Census(self.tallies | other.tallies | added)
