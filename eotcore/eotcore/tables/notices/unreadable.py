"""The warning that counts a column's unreadable cells, so that even one is never silent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Ints
from eotcore.result import Notice
from eotcore.tables.columns.base import ColumnKind, Parsed
from eotcore.tables.schema import Schema
from eotcore.wording import count, listing, quote

UNREADABLE_CELLS = "unreadable_cells"
_MOST_WARNINGS = 20  # Further columns are only named.


@dataclass(frozen=True)
class Strays:
    """The unreadable cells of one column in one sample."""

    cells: int
    row: int  # That of the first, counted from 1.
    example: str


def count_strays(batch: Mapping[str, Parsed], source_rows: Ints | None = None) -> dict[str, Strays]:
    """Return the unreadable cells of each column that has some."""
    found = {}
    for name, parsed in batch.items():
        if cells := int(np.count_nonzero(parsed.unreadable)):
            first = int(parsed.unreadable.argmax())
            row = first if source_rows is None else int(source_rows[first])
            found[name] = Strays(cells, row + 1, parsed.example(first))
    return found


def more_strays(one: Mapping[str, Strays], other: Mapping[str, Strays]) -> dict[str, Strays]:
    """Return the counts of two batches together."""
    found = {**one, **other}
    for name in one.keys() & other.keys():
        first = min(one[name], other[name], key=lambda strays: strays.row)
        found[name] = replace(first, cells=one[name].cells + other[name].cells)
    return found


def about_strays(
    columns: Sequence[ColumnKind], by_sample: Mapping[str, Mapping[str, Strays]]
) -> list[Notice]:
    """Return a warning for each column that has unreadable cells in some sample."""
    dirty = [c for c in columns if any(c.name in strays for strays in by_sample.values())]
    messages = []
    for column in dirty[:_MOST_WARNINGS]:
        found = {name: s[column.name] for name, s in by_sample.items() if column.name in s}
        cells = sum(strays.cells for strays in found.values())
        sample = max(found, key=lambda name: found[name].cells)
        messages.append(
            f"Column {quote(column.name)} holds {column.holds}, but {count(cells, 'cell')} "
            f"{'does' if cells == 1 else 'do'} not read as such, like "
            f"{quote(found[sample].example)} in row {found[sample].row} of {quote(sample)}. "
            "The share of such cells is tested apart from the others. If they mark a missing "
            "value, add them to `missing_values`."
        )
    if rest := [column.name for column in dirty[_MOST_WARNINGS:]]:
        messages.append(f"Cells that do not read are also in {listing(rest)}.")
    return [Notice(code=UNREADABLE_CELLS, message=message) for message in messages]


def unreadable_cells(
    schema: Schema, batch: Mapping[str, Parsed], sample: str, source_rows: Ints | None = None
) -> list[Notice]:
    """Return the warnings about the unreadable cells of one table."""
    return about_strays(schema.columns, {sample: count_strays(batch, source_rows)})
