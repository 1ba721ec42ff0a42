"""Which columns of a test's tables are read, and which rows make which sample."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from eotcore.arrays import Bools, Ints
from eotcore.errors import InputError
from eotcore.options import Options, column_name
from eotcore.result import Notice
from eotcore.tables.columns.base import Evidence, Parsed, Trait
from eotcore.tables.columns.category import CategoryColumn
from eotcore.tables.columns.writing import TextTrait
from eotcore.tables.encoding.gaps import refuse_gaps
from eotcore.tables.fitting import SchemaFitter
from eotcore.tables.messages import fault
from eotcore.tables.names import Header, align, selection, share_names
from eotcore.tables.pooling import pool
from eotcore.tables.samples import MIN_ROWS, Samples, check_groups, sample_names, split_groups
from eotcore.tables.schema import Schema
from eotcore.tables.table import Cells, Table
from eotcore.wording import count, quote


@dataclass(frozen=True, eq=False)
class Request:
    """A test's tables under shared column names, and what the caller asked of them."""

    tables: list[Table]
    labels: tuple[str, ...]
    options: Options
    columns: list[str] | None
    named: bool  # Whether any table came with column names.
    group_by: str | None
    single: bool  # Whether one sample is tested against a model.
    max_groups: int

    @classmethod
    def of(
        cls,
        tables: Sequence[Table],
        options: Options,
        names: Sequence[str] | None,
        columns: Sequence[str] | None,
        group_by: str | None,
        single: bool,
        max_groups: int,
    ) -> "Request":
        """Check the number and the size of the tables. Raises :class:`InputError`."""
        _check_count(len(tables), group_by, single)
        labels = sample_names(names, len(tables))
        for table, label in zip(tables, labels, strict=True):
            _check_size(table, label)
        selected = None if columns is None else selection(columns)
        shared = share_names(tables, labels, selected)
        named = any(table.named for table in tables)
        if single:
            options = options.model_copy(update={"unreadable": "refuse"})
        return cls(shared, labels, options, selected, named, group_by, single, max_groups)

    @property
    def headers(self) -> list[Header]:
        return [Header(table, label) for table, label in zip(self.tables, self.labels, strict=True)]


@dataclass(frozen=True, eq=False)
class Distinct:
    """The rows of a batch that stand for all others: the first with each value of a column."""

    columns: dict[str, Parsed]
    counts: Ints | None = None  # How many rows each stands for. None if all rows are here.
    places: Ints | None = None  # For each code of the column, and last for a gap, its row here.

    @classmethod
    def of(cls, name: str, parsed: Parsed) -> "Distinct":
        if 2 * len(parsed.values.levels or ()) > len(parsed.missing):  # That would save little.
            return cls({name: parsed})
        firsts = np.full(len(parsed.values.levels or ()) + 1, -1)
        codes = parsed.values.values
        firsts[codes[::-1]] = np.arange(len(codes))[::-1]
        rows = np.sort(firsts[firsts >= 0])
        counts = np.append(parsed.values.counts, np.count_nonzero(codes < 0))
        return cls({name: parsed.take(rows)}, counts[codes[rows]], np.searchsorted(rows, firsts))


@dataclass(frozen=True, eq=False)
class Batch:
    """Some parsed rows of one sample."""

    columns: dict[str, Parsed]
    source_rows: Ints  # Where they stand in the caller's table.
    _distinct: dict[str, Distinct] = field(default_factory=dict)
    _traits: dict[str, tuple[Cells, Distinct]] = field(default_factory=dict)

    def take(self, rows: Ints | slice) -> "Batch":
        columns = {name: parsed.take(rows) for name, parsed in self.columns.items()}
        return Batch(columns, self.source_rows[rows])

    def trait(self, trait: Trait) -> tuple[Cells, Distinct]:
        """Return a trait's cells and the rows that they belong to.

        A trait of a cell's text alone is worked out once, and for each distinct text once.
        """
        if not isinstance(trait, TextTrait):
            return trait(self.columns), Distinct(self.columns)
        if trait.column not in self._distinct:
            self._distinct[trait.column] = Distinct.of(trait.column, self.columns[trait.column])
        if trait.key not in self._traits:
            distinct = self._distinct[trait.column]
            self._traits[trait.key] = trait(distinct.columns), distinct
        return self._traits[trait.key]


@dataclass(frozen=True, eq=False)
class Grouping:
    """The column whose values split one table into samples."""

    index: int
    column: CategoryColumn
    max_groups: int

    def levels(self, table: Table, options: Options) -> Cells:
        """Return each row's group. Raises :class:`InputError` if there are too many."""
        cells = self.column.parse(_group_cells(table, self.index, options)).values
        check_groups(cells.name, int(np.count_nonzero(cells.counts)), self.max_groups)
        return cells


@dataclass(frozen=True, eq=False)
class Selection:
    """A fitted schema, and where its columns stand in each table of a test."""

    schema: Schema
    labels: tuple[str, ...]  # Those of the tables.
    places: list[tuple[int, ...]]  # For each column of the schema, its index in each table.
    grouping: Grouping | None
    single: bool
    empty: list[str]  # The columns in which the fit saw no value.
    notices: list[Notice]

    @classmethod
    def fit(cls, request: Request, previewed: Ints | None = None) -> "Selection":
        """Fit the schema. If the tables are previews, ``previewed`` has their rows' places."""
        options = request.options
        untested = (*options.ignore, *([] if options.cluster_by is None else [options.cluster_by]))
        if options.cluster_by is not None:
            for header in request.headers:
                key_column(header, options.cluster_by, "cluster_by")
        places, indexes = align(request.headers, request.columns, untested)
        samples = Samples(request.labels, tuple(table.rows for table in request.tables))
        notices: list[Notice] = []
        grouping = None
        if request.group_by is not None:
            grouping = _grouping(request, request.group_by, samples, notices)
            samples = _groups(grouping, request, previewed is not None)
            places = [place for place in places if place != (grouping.index,)]
        fitter = SchemaFitter(
            request.tables,
            replace(samples, places=previewed),
            options,
            selected=request.columns is not None,
            named=request.named,
            single=request.single,
            preview=previewed is not None,
            notices=notices,
        )
        schema = fitter.fit(places, indexes)
        return cls(schema, request.labels, places, grouping, request.single, fitter.empty, notices)

    def read(self, table: int, piece: Table, source_rows: Ints) -> dict[str, Batch]:
        """Return some rows of one table by the name of their sample."""
        cells = [piece.cells(place[table]) for place in self.places]
        whole = Batch(self.schema.parse(cells), source_rows)
        if self.grouping is None:
            return {self.labels[table]: whole}
        groups = self.grouping.levels(piece, self.schema.options)
        return {
            level: whole.take(np.flatnonzero(groups.values == code))
            for code, level in enumerate(groups.levels or ())
        }

    def check(self, name: str, batch: Batch) -> None:
        """Raise :class:`InputError` for the first cell of a sample that the options refuse."""
        samples = Samples((name,), (len(batch.source_rows),), batch.source_rows)
        self.schema.refuse_unreadable(batch.columns, samples)
        missing = self.schema.options.missing
        if missing == "error" or (self.single and missing != "drop"):
            refuse_gaps(self.gaps(batch), samples, self.single)

    def gaps(self, batch: Batch) -> dict[str, Bools]:
        """Return the missing cells of each column for which `missing` drops or refuses rows."""
        compared = (column.name for column in self.schema.columns if column.compared)
        return {name: batch.columns[name].missing for name in compared}

    def kept(self, batch: Batch) -> Batch:
        """Return a batch without the rows that `missing` drops."""
        if self.schema.options.missing != "drop":
            return batch
        incomplete = np.any(list(self.gaps(batch).values()), axis=0)
        return batch.take(np.flatnonzero(~incomplete)) if incomplete.any() else batch


def key_column(header: Header, name: str, option: str) -> int:
    """Return the index of the one column that an option names."""
    if not isinstance(name, str):
        raise fault("invalid_option", f"`{option}` must be one column's name.", option=option)
    found = header.require(name, option)
    if len(found) > 1:
        problem = f"it has {len(found)} parts. Name one, as {quote(header.names[found[0]])}."
        raise fault("invalid_option", problem, column=name, option=option)
    return found[0]


def _grouping(request: Request, name: str, samples: Samples, notices: list[Notice]) -> Grouping:
    index = key_column(request.headers[0], column_name(name), "group_by")
    cells = _group_cells(request.tables[0], index, request.options)
    evidence = Evidence(cells, samples, request.options, described=False, notices=notices)
    listed = cells.name in request.options.categorical
    return Grouping(index, CategoryColumn.fit(evidence, listed), request.max_groups)


def _group_cells(table: Table, index: int, options: Options) -> Cells:
    """Return the grouping column, in which numbers name their group however they were written."""
    cells = pool([table.cells(index)], options.missing_values, None)
    return cells if cells.type == "text" else replace(cells, written=None)


def _groups(grouping: Grouping, request: Request, preview: bool) -> Samples:
    """Return the samples from which the schema is fitted."""
    groups = grouping.levels(request.tables[0], request.options)
    if not preview:
        return split_groups(groups)
    with suppress(InputError):  # The census finds the groups that are too small for a preview.
        return split_groups(groups)
    rows = len(groups.values)
    return Samples(request.labels * 2, (rows // 2, rows - rows // 2), np.arange(rows))


def _check_count(tables: int, group_by: str | None, single: bool) -> None:
    if single and (tables != 1 or group_by is not None):
        problem = "`null_model` tests one sample. Give one, without `group_by`."
        raise fault("sample_count", problem, option="null_model")
    if group_by is not None and tables != 1:
        problem = f"`group_by` splits one sample, and there are {tables}. Give one, or drop it."
        raise fault("sample_count", problem, option="group_by")
    if tables < 2 and group_by is None and not single:
        problem = "a test needs two or more samples, or one with `group_by` or `null_model`."
        raise fault("sample_count", problem)


def _check_size(table: Table, sample: str) -> None:
    if table.rows < MIN_ROWS:
        problem = f"it has {count(table.rows, 'row')}. Give at least {MIN_ROWS}."
        raise fault("too_few_rows", problem, sample=sample)
    if not table.columns:
        raise fault("no_columns", "its rows are empty. Give at least one column.", sample=sample)
