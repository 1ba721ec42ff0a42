"""The row labels that pandas and R save as a column."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eot_services.reading.options import Context
from eotcore.tables import Cells, Table, default_name, fault, from_cells, is_frame_index
from eotcore.wording import listing

_COUNTED = 2**20  # Of more rows, distinct values are counted in a share chosen by their hash.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class IndexSigns:
    """Whether a column labels the rows, from its cells in any number of pieces."""

    def __init__(self, rows: int) -> None:
        self._rows, self._thinning = rows, 1 + rows // _COUNTED
        self._times, self._empty, self._whole = False, True, True
        self._steps = 0
        self._distinct = np.empty(0, np.uint64)

    def add(self, cells: Cells) -> "IndexSigns":
        values = cells.values
        self._times |= cells.type == "timestamp"
        self._empty &= bool(cells.missing.all())
        if cells.levels is None:
            self._whole &= bool((values == np.floor(values)).all())
            self._steps += int(np.count_nonzero(values[1:] == values[:-1] + 1))
            keys = np.ascontiguousarray(values).view(np.uint64)
        else:
            keys = np.array([zlib.crc32(level.encode()) for level in cells.levels], np.uint64)
        keys = (keys ^ (keys >> 32)) * _MIXER
        self._distinct = np.union1d(self._distinct, keys[(keys >> 40) % self._thinning == 0])
        return self

    @property
    def labels_rows(self) -> bool:
        # Frames that were joined repeat their counters.
        varied = 2 * max(self._steps, len(self._distinct) * self._thinning) > self._rows
        return self._times or self._empty or (self._whole and varied)


def kept_names(
    names: Sequence[str], signs: dict[int, IndexSigns], context: Context
) -> dict[int, str]:
    """By place, the columns other than saved row labels. Other nameless ones get a name."""
    kept: dict[int, str] = {}
    dropped = []
    for index, name in enumerate(names):
        if index not in signs:
            kept[index] = name
        elif len(names) > 1 and signs[index].labels_rows:
            dropped.append(name)
        else:
            kept[index] = default_name(len(kept))
    if dropped:
        listed = listing(dropped) if any(dropped) else "the first column"
        context.warn("index_column", f"Left out {listed}, which holds a saved row index.")
    if not kept:
        raise fault("empty_file", "the file has row labels and no data. Export it again.")
    return kept


def without_index(table: Table, context: Context) -> Table:
    places = [index for index, name in enumerate(table.names) if is_frame_index(name)]
    if not places:
        return table
    signs = {index: IndexSigns(table.rows).add(table.cells(index)) for index in places}
    kept = kept_names(table.names, signs, context)
    cells = [replace(table.cells(index), name=name) for index, name in kept.items()]
    return from_cells(cells, named=table.named)
