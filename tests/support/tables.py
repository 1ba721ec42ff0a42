"""Tables as plain values, to assert on."""

from eotcore import Options, to_table
from eotcore.tables import encode
from eotcore.tables.text import as_levels


def encoded(*samples, options=None, **how):
    return encode([to_table(sample) for sample in samples], Options(**options or {}), **how)


def contents(table):
    """Each column's values: numbers, or labels for text and times, with None for missing."""
    found = {}
    for index, column in enumerate(table.columns):
        cells = table.cells(index)
        if column.type == "numeric" and cells.levels:
            found[column.name] = [None if v < 0 else int(cells.levels[v]) for v in cells.values]
        elif column.type == "numeric":
            found[column.name] = [None if v != v else v for v in cells.values.tolist()]
        else:
            cells = as_levels(cells)
            found[column.name] = [None if v < 0 else cells.levels[v] for v in cells.values]
    return found


def types(table):
    return [column.type for column in table.columns]
