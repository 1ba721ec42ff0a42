"""A test before its samples are encoded. It can name stored tables where a problem holds rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eotcore import NullModel, Options, Problem, Table, prepare, to_table
from eotcore.formats import Old, migration
from eotcore.tables import LongTable


@dataclass(frozen=True)
class StoredTable:
    """A dataset's rows. They outlive the dataset for as long as a job needs them."""

    key: str
    bytes: int
    in_files: bool = False
    """Whether it is a long table, whose rows must never be copied into Redis."""


@dataclass(frozen=True, eq=False)
class RawWindow:
    """A monitor's window, which its profile is to judge."""

    table: Table | StoredTable
    columns: list[str] | None = None  # the names of a stored table that has none


@migration(3, RawWindow)
def _window_lost_its_profile(old: Old) -> dict[str, Any]:
    return {"table": old["table"], "columns": old["columns"]}


@dataclass(frozen=True, eq=False)
class RawProblem:
    """The arguments of :func:`eotcore.prepare`."""

    sources: tuple[Table | StoredTable, ...]
    names: tuple[str, ...]
    options: Options
    max_groups: int
    columns: list[str] | None = None
    group_by: str | None = None
    null_model: NullModel | None = None
    max_cells: int | None = None

    @property
    def stored(self) -> list[StoredTable]:
        """The stored tables that it names, each once."""
        return list(dict.fromkeys(s for s in self.sources if isinstance(s, StoredTable)))

    def prepare(self, load: Callable[[StoredTable], Table | LongTable]) -> Problem:
        loaded = (load(s) if isinstance(s, StoredTable) else s for s in self.sources)
        tables = [
            to_table(table, columns=self.columns, sample=name)
            if isinstance(table, Table)
            else table
            for table, name in zip(loaded, self.names, strict=True)
        ]
        return prepare(
            tables,
            self.options,
            names=self.names,
            columns=self.columns,
            group_by=self.group_by,
            null_model=self.null_model,
            max_groups=self.max_groups,
            max_cells=self.max_cells,
        )
