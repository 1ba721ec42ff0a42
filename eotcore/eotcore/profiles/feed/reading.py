"""The columns that a delivery's own measures are taken of."""

from dataclasses import dataclass, replace

from eotcore.profiles.measures import ParsedRows
from eotcore.tables import Cells, Header, Schema, Table, seconds_of


@dataclass(frozen=True)
class BatchReader:
    """Adds the column that dates a window to those that the schema reads."""

    window_by: str
    stamps: tuple[str, ...]
    """The columns of times."""
    ids: tuple[str, ...]
    categories: tuple[str, ...]

    @classmethod
    def of(cls, table: Table, schema: Schema, window_by: str, *, dated: bool) -> "BatchReader":
        """``dated`` says whether the column ``window_by`` holds times."""
        name = table.names[Header(table, "reference").require(window_by, "window_by")[0]]
        stamps = dict.fromkeys([name, *schema.times] if dated else schema.times)
        categories = [column for column, role in schema.roles.items() if role == "category"]
        return cls(name, tuple(stamps), tuple(schema.ids), tuple(categories))

    def read(self, table: Table, batch: ParsedRows) -> dict[str, Cells]:
        """The table's columns by name, given those that its schema has read."""
        columns = {name: parsed.values for name, parsed in batch.items()}
        index = Header(table, "window").find(self.window_by)
        if index is None:
            columns.pop(self.window_by, None)
        elif self.window_by in self.stamps:
            columns[self.window_by] = Cells(
                self.window_by, "numeric", seconds_of(table.cells(index))
            )
        stamps = columns.keys() & set(self.stamps)
        return columns | {name: replace(columns[name], type="timestamp") for name in stamps}
