"""One table, cut into the windows of a replay."""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from eot_cli.arguments import Recipe
from eot_cli.flags import flag_name
from eot_cli.monitor.frames import SentColumns
from eot_cli.monitor.unread import UnreadReference, UnreadWindow, preview_of
from eot_cli.output.progress import Meter
from eot_cli.output.terminal import note
from eot_cli.sources import Reader, shown
from eotcore import InputError, Table
from eotcore.arrays import Ints
from eotcore.tables import (
    Cells,
    Header,
    LongTable,
    Period,
    Slice,
    calendar_columns,
    from_cells,
    open_table,
    read_times,
    windows_by_label,
    windows_by_period,
    windows_by_rows,
)
from eotcore.wording import count

_CELLS_AT_ONCE = 2**22  # A window of a long table is read in parts of this size.


class TableSeries:
    """One table, cut by a column or by a number of rows."""

    def __init__(
        self, args: argparse.Namespace, recipe: Recipe, reader: Reader, location: str
    ) -> None:
        self._args = args
        self._zone = recipe.options.time_zone
        self._place = shown(location)
        table = _load(reader, location, recipe.columns)
        # A query for the latest rows of a feed that is being watched may well find none.
        if not table.rows and not (args.profile and args.profile.exists()):
            raise InputError(f"{self._place} has no rows.")
        self._table = _with_times(args, table) if table.rows else table
        self._preview = preview_of(self._table)
        self.learnt = args.window_by is not None
        """Whether a monitor learns how its windows vary."""

    def require(self, names: Sequence[str], flag: str) -> None:
        header = Header(self._preview, None)
        for name in names:
            if self._table.rows and not header.matching(name):
                header.require(name, flag)

    def windows(self) -> list[Slice]:
        return _cut(self._args, self._table, self._zone) if self._table.rows else []

    def part(self, window: Slice) -> UnreadWindow:
        pieces = partial(self._pieces, window.rows)
        return UnreadWindow(window.label, window.time, len(window.rows), pieces)

    def reference(self, windows: Slice | None) -> UnreadReference:
        """Of these rows, or of all."""
        rows = np.arange(self._table.rows) if windows is None else windows.rows
        label = self._place if windows is None else windows.label
        window_by = self._args.window_by
        period = window_by and self._args.period
        return UnreadReference(label, partial(self._pieces, rows), window_by, period)

    def calendar_columns(self, selection: SentColumns, windows: list[Slice]) -> list[str]:
        return calendar_columns(map(self._table.cells, selection.places(self._preview)), windows)

    def _pieces(self, rows: Ints) -> Iterator[Table]:
        step = max(1, _CELLS_AT_ONCE // len(self._preview.columns))
        for start in range(0, len(rows), step):
            yield self._table.take(rows[start : start + step])


def _load(reader: Reader, location: str, columns: list[str] | None) -> Table | LongTable:
    try:
        with Meter("Reading") as meter:
            loaded = reader.load(location, meter)
    except InputError as error:
        if error.code != "empty_file":
            raise
        return open_table([])
    for warning in loaded.warnings:
        note(warning, "yellow")
    return open_table(loaded.table, columns=columns)


def _with_times(args: argparse.Namespace, table: Table | LongTable) -> Table | LongTable:
    """With the times of --window-by as timestamps, which need no format to be read again."""
    if args.window_by is None or args.time_format is None:
        return table

    def convert(piece: Table) -> Table:
        columns = [piece.cells(index) for index in range(len(piece.columns))]
        index = Header(piece, None).require(args.window_by, "--window-by")[0]
        seconds = read_times(columns[index], args.time_format, flag_name)
        columns[index] = Cells(columns[index].name, "timestamp", seconds)
        return from_cells(columns, named=piece.named)

    return table.map(convert) if isinstance(table, LongTable) else convert(table)


def _cut(args: argparse.Namespace, table: Table | LongTable, zone: str | None) -> list[Slice]:
    flag = "--time" if args.window_by is None else "--window-by"
    name = args.time if args.window_by is None else args.window_by
    if name is None:
        return windows_by_rows(table.rows, args.rows)
    cells = table.cells(Header(preview_of(table), None).require(name, flag)[0])
    times = partial(read_times, cells, args.time_format, flag_name)
    if args.rows is not None:
        return windows_by_rows(table.rows, args.rows, times())
    if args.period is not None:
        windows = windows_by_period(times(), Period.parse(args.period, "--period"), zone)
    else:
        windows = windows_by_label(cells, zone)
    if not windows:
        raise InputError(f"Column {name!r} is empty. Choose another for {flag}.")
    if undated := int(cells.missing.sum()):
        note(f"Left out {count(undated, 'row')} with no {name!r}.", "yellow")
    return windows
