"""Which columns are tested and as what, settled once from a reference and held for later tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.errors import InputError
from eotcore.options import Options
from eotcore.result import Notice
from eotcore.tables.candidates import Candidate, find_labels, settle, with_list_lengths
from eotcore.tables.columns.derived import derive
from eotcore.tables.columns.identifiers import epoch_seconds
from eotcore.tables.columns.measures import as_measured, with_ties
from eotcore.tables.messages import fault
from eotcore.tables.names import Header, align, is_frame_index, named_in
from eotcore.tables.pooling import pool
from eotcore.tables.roles import Role, all_gaps, as_role
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells, Table
from eotcore.tables.windows import Slice, calendar_columns
from eotcore.wording import count, joined, listing, quote

_RETYPED = ("stray_text", "ambiguous_date")


@dataclass(frozen=True)
class Difference:
    """How a table's columns depart from the reference's."""

    absent: tuple[str, ...] = ()
    added: tuple[str, ...] = ()
    retyped: tuple[str, ...] = ()

    @classmethod
    def between(cls, reference: Sequence[str], table: Table, free: Sequence[str]) -> "Difference":
        """By names alone. The ``free`` columns may come and go."""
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
    names: tuple[str, ...]  # all of the reference's, for tables that have none
    roles: dict[str, Role]  # by the reference's column names
    derived: dict[str, Role]
    free: tuple[str, ...]  # columns that a table may have or lack
    selected: bool  # by `columns`, so that any others may come and go
    options: Options

    @property
    def tested(self) -> dict[str, Role]:
        return self.roles | self.derived

    def read(self, table: Table, sample: str, *, strict: bool) -> tuple[list[Cells], Difference]:
        """The tested columns as floats or as levels. One that cannot be had is all gaps.

        Raises :class:`InputError`; for a difference in the columns, only if ``strict``.
        """
        for names in (self.names, tuple(self.roles)):
            if not table.named and len(table.columns) == len(names):
                table = table.renamed(names)
        named = Difference.between(list(self.roles), table, self.free)
        absent = tuple(name for name in named.absent if name not in self.free)
        difference = Difference(absent, () if self.selected else named.added)
        if strict and difference.columns:
            problem = f"against the reference, it {difference}. Make the names agree."
            error = fault("column_mismatch", problem, sample=sample)
            error.column = difference.columns[0]
            raise error
        header, samples = Header(table, sample), Samples((sample,), (table.rows,))
        found: dict[str, Cells] = {}
        for name, role in self.roles.items():
            if (index := header.find(name)) is None:
                continue
            cells = pool([table.cells(index)], self.options.missing_values, None)
            try:
                found[name] = as_role(replace(cells, name=name), role, samples)
            except InputError as error:
                if strict or error.code not in _RETYPED:
                    raise
                difference = replace(difference, retyped=(*difference.retyped, name))
        found |= _derived(found, self.roles, self.options)
        columns = [
            found.get(name) or all_gaps(name, r, table.rows) for name, r in self.tested.items()
        ]
        return columns, difference


def settle_schema(
    table: Table,
    windows: list[Slice],
    options: Options,
    columns: Sequence[str] | None,
    window_by: str,
) -> tuple[Schema, list[Notice]]:
    """The rules of a test, with the earlier windows as one sample and the later as the other."""
    header, rows = Header(table, "reference"), np.concatenate([w.rows for w in windows])
    early = sum(len(window.rows) for window in windows[: len(windows) // 2])
    samples = Samples(("reference", "reference"), (early, len(rows) - early), rows)
    places, _ = align([header], columns, options.ignore)
    listed = named_in([header], options.categorical, "categorical")[0]
    key = table.names[header.require(window_by, "window_by")[0]]
    notices: list[Notice] = []
    roles: dict[str, Role] = {}
    candidates = []
    for (index,) in places:
        given = table.cells(index)
        cells, declared = pool([given], options.missing_values, rows), given.type == "categorical"
        roles[cells.name] = "label"
        if not cells.missing.all():
            plain = index in listed or declared
            cells = cells if plain else as_measured(cells, samples, notices)
            candidates.append(Candidate(with_ties(cells, notices), index in listed, declared))
    calendar = (
        [] if columns else calendar_columns(map(table.cells, (i for (i,) in places)), windows)
    )
    if columns is None:
        find_labels(candidates, samples, named=table.named)
    left_out = []
    for candidate in candidates:
        cells, name = candidate.cells, candidate.cells.name
        if options.derive and not candidate.categorical and _is_stamp(cells):
            roles[name] = "stamp"
        elif name == key:
            continue
        elif with_list_lengths([candidate], notices)[-1].derived:
            roles[name] = "list"
        elif candidate.label or name in calendar:
            left_out.append(f"{quote(name)} ({candidate.label or 'one value a window'})")
        else:
            settled = settle(candidate, samples, notices, single=False)
            roles[name] = "number" if settled.levels is None else "category"
    if left_out:
        message = (
            f"Left out but for their missingness: {', '.join(left_out)}. To test one, name it in "
            "`columns`."
        )
        notices.append(Notice(code="columns_left_out", message=message))
    if roles.get(key) == "label":
        del roles[key]
    stamps = {
        c.cells.name: as_role(c.cells, "stamp", samples)
        for c in candidates
        if roles.get(c.cells.name) == "stamp"
    }
    derived: dict[str, Role] = {
        name: "number" if cells.levels is None else "category"
        for name, cells in _derived(stamps, roles, options).items()
    }
    if options.derive and not derived:
        problem = f"`derive` has nothing to work on in {count(len(stamps), 'timestamp')}."
        raise fault("invalid_option", problem, option="derive")
    if not derived and set(roles.values()) <= {"label", "stamp"}:
        reasons = " ".join(notice.message for notice in notices)
        remedy = "Give one that is neither ignored nor `window_by`."
        problem = f"no column is left to test. {reasons or remedy}"
        raise fault("no_columns", problem, option="columns")
    free = (*options.ignore, *([] if key in roles else [key]))
    return Schema(table.names, roles, derived, free, columns is not None, options), notices


def _is_stamp(cells: Cells) -> bool:
    return cells.type == "timestamp" or (
        cells.type == "numeric" and epoch_seconds(cells) is not None
    )


def _derived(found: dict[str, Cells], roles: dict[str, Role], options: Options) -> dict[str, Cells]:
    stamps = [c for name, c in found.items() if roles[name] == "stamp" and not c.missing.all()]
    return {made.cells.name: made.cells for made in derive(stamps, options.derive)}
