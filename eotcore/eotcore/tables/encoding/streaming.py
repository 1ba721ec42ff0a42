"""The samples of long tables, encoded a few rows at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Ints
from eotcore.result import Notice
from eotcore.tables.candidates import empty_columns
from eotcore.tables.encoding.census import Census, Tally
from eotcore.tables.encoding.encoded import ColumnInfo, Encoded, Extent, Stretch
from eotcore.tables.encoding.features import Coordinate, coordinates, describe
from eotcore.tables.encoding.gaps import dropped_rows
from eotcore.tables.notices.remarks import remarks
from eotcore.tables.recipe import Group, Recipe
from eotcore.tables.samples import check_groups, choose_groups
from eotcore.tables.sources.long import LongTable
from eotcore.tables.table import MISSING_CODE, Cells
from eotcore.wording import listing


@dataclass(frozen=True, eq=False)
class _Column:
    rule: int
    info: ColumnInfo
    codes: dict[str, int]  # by level
    coordinates: list[Coordinate]
    counts: Ints  # (samples, levels)


class Streamed:
    """A :class:`Source`. Its features follow from the census, as they would from all rows."""

    def __init__(self, recipe: Recipe, tables: Sequence[LongTable], census: Census) -> None:
        self._recipe, self._tables = recipe, tables
        self._last: tuple[tuple[int, int], dict[str, Group]] = (-1, -1), {}
        self._names, notices = _samples(recipe, tables, census)
        self._tallies = tallies = [census.tallies[name] for name in self._names]
        sizes, kept = [t.rows for t in tallies], tuple(int(t.kept.sum()) for t in tallies)
        notices += recipe.notices + _about_unseen(recipe, tallies)
        if sum(kept) < sum(sizes):
            gaps = {r.name: [t.gaps[k] for t in tallies] for k, r in enumerate(recipe.rules)}
            notices.append(dropped_rows(self._names, sizes, kept, gaps))
        columns = (self._column(k) for k in range(len(recipe.rules)))
        self._columns = [column for column in columns if column.coordinates]
        self.extent = Extent(kept, tuple(n for c in self._columns for n in self._unusual(c)))
        described = Encoded(
            names=self._names,
            samples=(),
            features=tuple(
                coordinate.feature(index, column.info)
                for index, column in enumerate(self._columns)
                for coordinate in column.coordinates
            ),
            columns=tuple(column.info for column in self._columns),
            rows_dropped=tuple(a - b for a, b in zip(sizes, kept, strict=True)),
            warnings=(),
        )
        digest = described.holding([self._digest(k) for k in range(len(tallies))])
        self.digest = replace(digest, warnings=(*notices, *remarks(digest, whole=False)))
        """Each sample's previewed rows, and made-up ones that hold its extremes."""

    def read(self, sample: int, rows: slice) -> Stretch:
        starts = np.append(0, np.cumsum(self._tallies[sample].kept))
        found = []
        for piece in np.flatnonzero(np.diff(starts.clip(rows.start, rows.stop))).tolist():
            group = self._recipe.kept(self._piece(self._table(sample), piece)[self._names[sample]])
            own = slice(max(0, rows.start - starts[piece]), rows.stop - starts[piece])
            found.append(self._encoded(group.take(own)))
        return Stretch.joined(found)

    def holding(self, stretches: Sequence[Stretch]) -> Encoded:
        return self.digest.holding(stretches)

    def _table(self, sample: int) -> int:
        return 0 if self._recipe.key else sample

    def _piece(self, index: int, piece: int) -> dict[str, Group]:
        known, groups = self._last
        if known != (index, piece):
            table = self._tables[index]
            rows = table.piece(piece)
            groups = self._recipe.read(
                index, rows, piece * table.outline.step + np.arange(rows.rows)
            )
            self._last = (index, piece), groups
        return groups

    def _column(self, k: int) -> _Column:
        rule, tallies = self._recipe.rules[k], self._tallies
        rates = tuple(float(tally.gaps[k] / tally.rows) for tally in tallies)
        levels = tuple(sorted({level for tally in tallies for level in tally.levels[k]}))
        counts = np.array([[t.levels[k].get(level, 0) for level in levels] for t in tallies], int)
        info = ColumnInfo(
            rule.name, "categorical" if rule.role == "label" else "numeric", rates, {}
        )
        if rule.role == "category":
            info = describe(rule.name, levels, counts, self._names, rates)
        gaps = self._recipe.options.missing == "indicator" and any(rates) and min(rates) < 1
        found = coordinates(info, counts if levels else None, gaps)
        return _Column(k, info, {level: code for code, level in enumerate(levels)}, found, counts)

    def _unusual(self, column: _Column) -> list[int]:
        found, rows = [], sum(int(tally.kept.sum()) for tally in self._tallies)
        for coordinate in column.coordinates:
            if coordinate.kind == "level":
                marked = column.counts[:, coordinate.codes].sum()
            else:
                own = (t.gaps if coordinate.kind == "missing" else t.unusual for t in self._tallies)
                marked = sum(counts[column.rule] for counts in own)
            found.append(int(marked if coordinate.kind == "value" else min(marked, rows - marked)))
        return found

    def _encoded(self, group: Group) -> Stretch:
        values, codes = [], []
        for column in self._columns:
            cells = group.columns[column.rule]
            if column.codes:
                own = [column.codes.get(level, MISSING_CODE) for level in cells.levels or ()]
                codes.append(cells.lookup(own, MISSING_CODE))
                cells = Cells(cells.name, "text", codes[-1], column.info.levels)
            values += [coordinate.of(cells) for coordinate in column.coordinates]
        coded = np.array(codes, np.int32).reshape(len(codes), len(group.source_rows))
        return Stretch(np.array(values, np.float64).T, coded.T, group.source_rows)

    def _digest(self, sample: int) -> Stretch:
        tally, outline = self._tallies[sample], self._tables[self._table(sample)].outline
        ends: list[tuple[float, float]] = []
        codes = []
        for column in self._columns:
            k, counts = column.rule, column.counts[sample]
            if column.codes:
                used = np.flatnonzero(counts)
                codes.append(used[[0, -1]] if len(used) else np.full(2, MISSING_CODE))
            for own in column.coordinates:
                marked = counts[list(own.codes)].sum() if own.kind == "level" else tally.gaps[k]
                flags = float(marked == tally.kept.sum()), float(marked > 0)
                ends.append((tally.lows[k], tally.highs[k]) if own.kind == "value" else flags)
        extremes = Stretch(
            np.array(ends).T, np.array(codes, np.int32).reshape(-1, 2).T, np.zeros(2, int)
        )
        groups = self._recipe.read(self._table(sample), outline.preview, outline.previewed)
        if (shown := groups.get(self._names[sample])) is None:
            return extremes
        return Stretch.joined([extremes, self._encoded(self._recipe.kept(shown))])


def _samples(
    recipe: Recipe, tables: Sequence[LongTable], census: Census
) -> tuple[tuple[str, ...], list[Notice]]:
    if recipe.key is None:
        return recipe.labels, []
    levels, sizes = list(census.tallies), np.array([t.rows for t in census.tallies.values()], int)
    check_groups(recipe.key.name, len(levels), recipe.max_groups)
    kept, notices = choose_groups(recipe.key.name, levels, sizes, tables[0].rows - int(sizes.sum()))
    return tuple(levels[code] for code in kept), notices


def _about_unseen(recipe: Recipe, tallies: Sequence[Tally]) -> list[Notice]:
    present = sum(tally.rows - tally.gaps for tally in tallies)
    unseen = [
        (r.name, n) for r, n in zip(recipe.rules, np.asarray(present), strict=True) if r.unseen
    ]
    notices = [empty_columns(empty)] if (empty := [name for name, n in unseen if not n]) else []
    if sparse := [name for name, n in unseen if n]:
        message = f"So few rows have a value in {listing(sparse)} that only missingness is tested."
        notices.append(Notice(code="sparse_columns", message=message))
    return notices
