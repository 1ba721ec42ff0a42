"""Saying on upload what a test of a table's columns would refuse or could not read."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from eot_services.reading.options import Context
from eotcore.arrays import Ints
from eotcore.tables import Cells, Table, stray_words
from eotcore.wording import count, listing, quote

_MAX_COLUMN_WARNINGS = 20


class Faults:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._rows = 0
        self._infinite: dict[int, tuple[int, int]] = {}  # By column, how many and the first's row.
        self._stray: dict[int, str] = {}

    @classmethod
    def of(cls, table: Table) -> "Faults":
        faults = cls(table.names)
        faults.count_infinite(table)
        for index in range(len(table.columns)):
            faults.find_stray(index, table.cells(index))
        return faults

    def count_infinite(self, piece: Table) -> None:
        """Take in the table's next rows."""
        for index, column in enumerate(piece.columns):
            if column.infinite:
                row = self._rows + int(np.isinf(piece.cells(index).values).argmax()) + 1
                before, first = self._infinite.get(index, (0, row))
                self._infinite[index] = before + column.infinite, first
        self._rows += piece.rows

    def find_stray(self, index: int, cells: Cells, places: Ints | None = None) -> None:
        """Look at a whole column, or at the cells from these places that stand for it."""
        if cells.type == "text" and (stray := stray_words(cells)) is not None:
            first = int(stray.argmax())
            row = 1 + (first if places is None else places[first])
            self._stray[index] = f"row {row} has {quote((cells.levels or ())[cells.values[first]])}"

    def warn(self, context: Context) -> None:
        found = []
        if twice := [name for name, times in Counter(self._names).items() if times > 1]:
            found.append(("duplicate_column", f"More than one column is named {listing(twice)}."))
        for index in sorted({*self._infinite, *self._stray}):
            column = f"Column {quote(self._names[index])}"
            if index in self._infinite:
                times, row = self._infinite[index]
                what = f"{count(times, 'infinite value')}, the first in row {row}"
                found.append(("infinite_value", f"{column} has {what}."))
            else:
                found.append(("stray_text", f"{column} holds numbers, but {self._stray[index]}."))
        for code, message in found[:_MAX_COLUMN_WARNINGS]:
            refused = code == "duplicate_column"
            outcome = "will ask for a remedy" if refused else "counts such cells as unreadable"
            context.warn(code, f"{message} A test that includes it {outcome}.")
