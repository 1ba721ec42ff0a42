"""A table's columns as a frame, whose windows the client sends."""

from collections.abc import Collection

import numpy as np
import polars as pl

from eotcore import InputError, Table


def to_frame(table: Table, keep: Collection[int]) -> pl.DataFrame:
    """These columns, in a form that a service reads back as the same table."""
    series: dict[str, pl.Series] = {}
    for index in keep:
        cells = table.cells(index)
        if cells.name in series:
            raise InputError(
                f"Two columns are named {cells.name!r}. Rename one, or choose with --columns."
            )
        if cells.levels is not None:
            kind = pl.Enum(cells.levels) if cells.type == "categorical" else pl.String()
            levels = pl.Series([*cells.levels, None], dtype=kind)
            series[cells.name] = levels.gather(cells.values % len(levels))
        elif cells.type == "timestamp":
            micros = pl.Series(np.round(cells.values * 1e6), nan_to_null=True)
            series[cells.name] = micros.cast(pl.Int64).cast(pl.Datetime("us"))
        else:
            series[cells.name] = pl.Series(cells.values.astype(cells.storage), nan_to_null=True)
    return pl.DataFrame(series)
