"""Tables as plain values, to assert on."""

import numpy as np
import pandas as pd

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


def orders(rows, seed):
    """A mixed table with gaps, a formula, a look-up and a column that nothing explains."""
    rng = np.random.default_rng([rows, seed])
    city = rng.integers(40, size=rows)
    price, items = rng.lognormal(3, 0.6, rows).round(2), 1.0 + rng.poisson(2, rows)
    return pd.DataFrame(
        {
            "shop": rng.choice(["north", "south", "east", "west", "web"], rows),
            "city": [f"city {k}" for k in city],
            "region": [f"region {k % 5}" for k in city],
            "latitude": (40 + np.sin(city)).round(4),
            "price": price,
            "items": items,
            "total": (price * items).round(2),
            "weight": np.where(rng.random(rows) < 0.05, np.nan, rng.gamma(9, 0.5, rows).round(3)),
        }
    )
