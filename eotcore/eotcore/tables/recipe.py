"""How to read each piece of long tables, as their previews have settled it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np

from eotcore.arrays import Ints
from eotcore.errors import InputError
from eotcore.options import Options
from eotcore.result import Notice
from eotcore.tables.candidates import Candidate, settle
from eotcore.tables.choice import Choice, choose
from eotcore.tables.encoding.encode import assemble, lined_up
from eotcore.tables.encoding.encoded import Encoded
from eotcore.tables.encoding.gaps import refuse_gaps
from eotcore.tables.pooling import TRUTH, pool
from eotcore.tables.precision.ties import Tying
from eotcore.tables.roles import Role, as_role
from eotcore.tables.samples import Samples, check_groups, split_groups
from eotcore.tables.sources.long import Outline
from eotcore.tables.table import Cells, Table
from eotcore.tables.text import relabel
from eotcore.wording import listing

# A category with more levels than this in the previews may have millions. It is told apart by a
# hash, so that what happened to be previewed makes no difference between samples.
_MOST_LEVELS, _BUCKETS = 8192, 1 << 16
_BY_CENSUS = ("empty_columns", "rows_dropped", "rows_without_group", "small_groups")  # notices


@dataclass(frozen=True, eq=False)
class Rule:
    """One tested column."""

    name: str
    place: tuple[int, ...]
    role: Role
    tying: Tying
    usual: float = 0.0  # a number's median
    truth: bool = False  # whether its levels all mean true or false
    buckets: dict[int, str] | None = None  # if levels are hashed, each one's commonest previewed
    unseen: bool = False  # whether the previews have no value

    def read(self, cells: Cells, markers: Sequence[float | str], samples: Samples) -> Cells:
        cells = as_role(pool([cells], markers, None), self.role, samples, self.tying)
        labels: Sequence[str] = cells.levels or ()
        if self.truth:
            labels = [TRUTH.get(label.lower(), label) for label in labels]
        if self.buckets is not None:
            labels = [self.buckets.get(b) or f"(other values {b})" for b in map(_bucket, labels)]
        return replace(relabel(cells, labels) if labels else cells, name=self.name)


@dataclass(frozen=True, eq=False)
class Group:
    """A piece's rows in one sample."""

    columns: list[Cells]  # by rule
    source_rows: Ints

    def take(self, rows: Ints | slice) -> "Group":
        return Group([cells.take(rows) for cells in self.columns], self.source_rows[rows])


@dataclass(frozen=True, eq=False)
class Recipe:
    labels: tuple[str, ...]  # of the tables
    rules: list[Rule]
    key: Rule | None  # the column that groups
    max_groups: int
    options: Options
    notices: list[Notice]

    def read(self, table: int, piece: Table, places: Ints) -> dict[str, Group]:
        """A piece's rows by the name of their sample. ``places`` are theirs in the table."""
        samples = Samples((self.labels[table],), (piece.rows,), places=places)

        def column(rule: Rule) -> Cells:
            return rule.read(piece.cells(rule.place[table]), self.options.missing_values, samples)

        whole = Group(list(map(column, self.rules)), places)
        refused = whole.columns if self.options.missing == "error" else []
        if gappy := [cells for cells in refused if cells.missing.any()]:
            refuse_gaps(gappy, samples)
        if self.key is None:
            return {self.labels[table]: whole}
        key = column(self.key)
        check_groups(key.name, int(np.count_nonzero(key.counts)), self.max_groups)
        return {
            level: whole.take(np.flatnonzero(key.values == code))
            for code, level in enumerate(key.levels or ())
        }

    def kept(self, group: Group) -> Group:
        """Without the rows that `missing` drops."""
        if self.options.missing != "drop":
            return group
        return group.take(np.flatnonzero(~np.any([c.missing for c in group.columns], axis=0)))


def write_recipe(
    outlines: Sequence[Outline],
    options: Options,
    names: Sequence[str] | None,
    columns: Sequence[str] | None,
    group_by: str | None,
    max_groups: int,
) -> tuple[Recipe, Encoded]:
    """The rules of a test, applied to the previews. Also gives those as encoded."""
    previews = [outline.preview for outline in outlines]
    tables, labels, columns, named = lined_up(previews, names, columns, group_by, False)
    places = np.concatenate([outline.previewed for outline in outlines])
    samples = Samples(labels, tuple(table.rows for table in tables), places=places)

    def split(cells: Cells) -> tuple[Samples, list[Notice]]:
        with suppress(InputError):  # The census finds groups that are too small for a preview.
            return split_groups(cells, max_groups)
        check_groups(cells.name, len(np.unique(cells.values[~cells.missing])), max_groups)
        rows = np.arange(len(cells.values))
        return Samples(labels * 2, (len(rows) // 2, len(rows) - len(rows) // 2), rows), []

    choice = choose(tables, samples, options, columns, named, group_by, split)
    encoded = assemble(choice, options, False)
    rules = _rules(tables, choice, options)
    key = None
    if choice.key is not None:
        cells = pool([tables[0].cells(choice.key)], options.missing_values, None)
        key = Rule(cells.name, (choice.key,), "category", _tying(cells))
    notices = [notice for notice in encoded.warnings if notice.code not in _BY_CENSUS]
    if hashed := [rule.name for rule in rules if rule.buckets]:
        message = (
            f"The many values of {listing(hashed)} are tested in {_BUCKETS:,} groups, each under "
            "the name of a common value in it."
        )
        notices.append(Notice(code="levels_grouped", message=message))
    return Recipe(labels, rules, key, max_groups, options, notices), encoded


def _rules(tables: Sequence[Table], choice: Choice, options: Options) -> list[Rule]:
    """A column that is left out may still have gaps, or values, that no preview shows."""
    tested: dict[tuple[int, ...], list[Candidate]] = {}
    for candidate in (c for c in choice.candidates if not c.label):
        tested.setdefault(candidate.place, []).append(candidate)
    rules = []
    for place in choice.places:
        parts = [table.cells(index) for table, index in zip(tables, place, strict=True)]
        pooled = pool(parts, options.missing_values, None)
        rules += [_rule(own, pooled, choice.samples) for own in tested.get(place, [])]
        if place not in tested and options.missing == "indicator":
            unseen = bool(pooled.missing.all())
            rules.append(Rule(pooled.name, place, "label", Tying(), unseen=unseen))
    return rules


def _rule(candidate: Candidate, pooled: Cells, samples: Samples) -> Rule:
    cells = settle(candidate, samples, [], single=False)
    rule = Rule(cells.name, candidate.place, "category", _tying(pooled))
    if cells.levels is None:
        present = np.sort(cells.values[~cells.missing])
        role: Role = "list" if candidate.derived else "number"
        return replace(rule, role=role, usual=float(present[len(present) // 2]))
    if len(cells.levels) <= _MOST_LEVELS:
        return replace(rule, truth=cells.type == "boolean")
    rising = (cells.levels[code] for code in np.argsort(cells.counts, kind="stable").tolist())
    return replace(rule, buckets={_bucket(level): level for level in rising})


def _tying(pooled: Cells) -> Tying:
    numeric = pooled.type == "numeric" and pooled.levels is None
    return Tying.screened(pooled.values, pooled.storage) if numeric else Tying()


def _bucket(level: str) -> int:
    return crc32(level.encode()) % _BUCKETS
