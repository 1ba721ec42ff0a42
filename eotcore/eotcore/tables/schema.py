"""How each column is read: decided once by `fitting`, and only applied here.

Tables in memory, the pieces of long tables and a monitor's windows all go through
:meth:`Schema.parse`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from eotcore.errors import InputError
from eotcore.forks import cached_property
from eotcore.options import Options
from eotcore.tables.columns.base import ColumnKind, Derived, Parsed, Role, Trait
from eotcore.tables.columns.category import CategoryColumn
from eotcore.tables.columns.ids import IdColumn
from eotcore.tables.columns.lists import ListColumn
from eotcore.tables.columns.number import DurationColumn, NumberColumn
from eotcore.tables.columns.roles import columns_with_roles
from eotcore.tables.columns.text import Passage, TextColumn, passages
from eotcore.tables.columns.time import TimeColumn
from eotcore.tables.messages import fault
from eotcore.tables.names import Header, is_frame_index
from eotcore.tables.pooling import pool
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells, Table
from eotcore.threads import each
from eotcore.wording import joined, listing

# A stored schema names each column's class, which must be one of these.
AnyColumn = (
    ColumnKind
    | NumberColumn
    | DurationColumn
    | CategoryColumn
    | TimeColumn
    | IdColumn
    | TextColumn
    | ListColumn
)
_RETYPED = ("stray_text", "ambiguous_date")


@dataclass(frozen=True)
class Difference:
    """How a table's columns depart from the reference's."""

    absent: tuple[str, ...] = ()
    added: tuple[str, ...] = ()
    retyped: tuple[str, ...] = ()

    @classmethod
    def between(cls, reference: Sequence[str], table: Table, free: Sequence[str]) -> "Difference":
        """Compare the names alone. The ``free`` columns may come and go."""
        header = Header(table, None)
        known = {index for name in (*reference, *free) for index in header.matching(name)}
        added = (name for k, name in enumerate(table.names) if k not in known)
        return cls(
            tuple(name for name in reference if not header.matching(name)),
            tuple(name for name in added if not is_frame_index(name)),
        )

    @property
    def columns(self) -> list[str]:
        return [*self.absent, *self.retyped, *self.added]

    def __str__(self) -> str:
        clauses = {"lacks": self.absent, "has another type in": self.retyped, "adds": self.added}
        return joined([f"{verb} {listing(names)}" for verb, names in clauses.items() if names])


@dataclass(frozen=True)
class Schema:
    """The fitted type of every tested column, with its descriptors."""

    names: tuple[str, ...]  # All of the reference's columns, for tables that have no names.
    roles: dict[str, Role]  # What is compared of each column.
    derived: dict[str, Role]  # The same for the derived descriptors.
    free: tuple[str, ...]  # The columns that a table may have or lack.
    selected: bool  # Whether `columns` chose the tested ones, so that others may come and go.
    options: Options
    columns: tuple[AnyColumn, ...] = ()

    def __post_init__(self) -> None:
        if self.roles and not self.columns:  # Format 2 stored the roles alone, and always refused.
            columns = columns_with_roles(self.roles, self.derived)
            options = self.options.model_copy(update={"unreadable": "refuse"})
            object.__setattr__(self, "columns", columns)
            object.__setattr__(self, "options", options)

    @classmethod
    def of(cls, names: tuple[str, ...], columns: Sequence[ColumnKind], options: Options) -> Self:
        """Return the schema of these fitted columns, in a table that has ``names``."""
        roles = {column.name: column.role for column in columns}
        derived = {one.name: one.role for column in columns for one in column.derived}
        return cls(names, roles, derived, options.ignore, False, options, tuple(columns))

    @property
    def tested(self) -> dict[str, Role]:
        """The role of every column and derived descriptor, in the order of :meth:`read`."""
        return self.roles | self.derived

    @cached_property
    def traits(self) -> list[Trait]:
        return [trait for column in self.columns for trait in column.traits]

    @cached_property
    def passages(self) -> list[Passage]:
        """One for each column of free text."""
        return [passage for column in self.columns for passage in passages(column)]

    @property
    def ids(self) -> list[str]:
        """The columns that hold ids."""
        return [column.name for column in self.columns if isinstance(column, IdColumn)]

    @property
    def free_text(self) -> list[str]:
        """The columns that hold free text."""
        return [column.name for column in self.columns if isinstance(column, TextColumn)]

    @property
    def times(self) -> list[str]:
        """The columns that hold times."""
        return [column.name for column in self.columns if isinstance(column, TimeColumn)]

    def parse(self, cells: Sequence[Cells]) -> dict[str, Parsed]:
        """Return a batch of rows by the names in :attr:`tested`, given cells for each column."""
        batch = {
            column.name: column.parse(pool([given], self.options.missing_values, None))
            for column, given in zip(self.columns, cells, strict=True)
        }
        return self._with_derived(batch)

    def _with_derived(self, batch: Mapping[str, Parsed]) -> dict[str, Parsed]:
        derived = (one for column in self.columns for one in column.derived)
        return {**batch, **{one.name: _parsed_derived(one, batch) for one in derived}}

    def refuse_unreadable(self, batch: Mapping[str, Parsed], samples: Samples) -> None:
        """Raise :class:`InputError` for a batch's first unreadable cell, if the options say so."""
        for column in self.columns:
            self._refuse(column, batch[column.name], samples)

    def _refuse(self, column: ColumnKind, parsed: Parsed, samples: Samples) -> None:
        if self.options.refuses_unreadable and column.compared and parsed.unreadable.any():
            raise column.refusal(parsed, samples)

    def parse_table(
        self, table: Table, sample: str, *, strict: bool
    ) -> tuple[dict[str, Parsed], Difference]:
        """Parse a table that the fit did not see. A column that cannot be had is all gaps.

        Raises :class:`InputError`; for a difference in the columns, only if ``strict``.
        """
        for names in (self.names, tuple(self.roles)):
            if not table.named and len(table.columns) == len(names):
                table = table.renamed(names)
        difference = self._difference(table, sample, strict)
        header = Header(table, sample)
        samples = Samples((sample,), (table.rows,))

        def gaps(column: ColumnKind) -> Cells:
            return Cells(column.name, "numeric", np.full(table.rows, np.nan))

        def parse(column: ColumnKind) -> Parsed:
            index = header.find(column.name)
            cells = gaps(column) if index is None else replace(table.cells(index), name=column.name)
            return column.parse(column.restore(pool([cells], self.options.missing_values, None)))

        found = zip(self.columns, each(parse, self.columns, table.rows), strict=True)
        batch = {column.name: parsed for column, parsed in found}
        for column in self.columns:
            try:
                self._refuse(column, batch[column.name], samples)
            except InputError as error:
                if strict or error.code not in _RETYPED:
                    raise
                difference = replace(difference, retyped=(*difference.retyped, column.name))
                batch[column.name] = column.parse(gaps(column))
        return self._with_derived(batch), difference

    def read(self, table: Table, sample: str, *, strict: bool) -> tuple[list[Cells], Difference]:
        """Return the values alone of :meth:`parse_table`, as floats or as levels."""
        batch, difference = self.parse_table(table, sample, strict=strict)
        return [parsed.values for parsed in batch.values()], difference

    def _difference(self, table: Table, sample: str, strict: bool) -> Difference:
        named = Difference.between(list(self.roles), table, self.free)
        absent = tuple(name for name in named.absent if name not in self.free)
        difference = Difference(absent, () if self.selected else named.added)
        if strict and difference.columns:
            problem = f"against the reference, it {difference}. Make the names agree."
            error = fault("column_mismatch", problem, sample=sample)
            error.column = difference.columns[0]
            raise error
        return difference


def _parsed_derived(descriptor: Derived, batch: Mapping[str, Parsed]) -> Parsed:
    """Return a descriptor's values. Its gaps are its column's, and are not counted again."""
    values = descriptor(batch)
    nowhere = np.zeros(len(values.values), bool)
    missing = batch[descriptor.column].missing if descriptor.name == descriptor.column else nowhere
    return Parsed(values, values, missing, nowhere)
