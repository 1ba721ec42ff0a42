"""A file's windows, and which of them are the reference."""

import argparse

from eot_cli.flags import flag_name
from eot_cli.output.terminal import note
from eotcore import InputError, Table
from eotcore.tables import (
    Cells,
    Header,
    Period,
    Slice,
    from_cells,
    join_windows,
    read_times,
    windows_by_label,
    windows_by_period,
    windows_by_rows,
)
from eotcore.wording import count

_LEADING = 90  # windows that are learnt from, at most, unless more are asked for


def with_times(args: argparse.Namespace, table: Table) -> Table:
    """With the times of --window-by as timestamps, which need no format to be read again."""
    if args.window_by is None or args.time_format is None:
        return table
    columns = [table.cells(index) for index in range(len(table.columns))]
    index = Header(table, None).require(args.window_by, "--window-by")[0]
    seconds = read_times(columns[index], args.time_format, flag_name)
    columns[index] = Cells(columns[index].name, "timestamp", seconds)
    return from_cells(columns, named=table.named)


def cut_file(args: argparse.Namespace, table: Table, period: Period | None) -> list[Slice]:
    name, flag = (
        (args.time, "--time") if args.window_by is None else (args.window_by, "--window-by")
    )
    if name is None:
        return windows_by_rows(table.rows, args.rows)
    cells = table.cells(Header(table, None).require(name, flag)[0])
    if args.rows is not None:
        return windows_by_rows(
            table.rows, args.rows, read_times(cells, args.time_format, flag_name)
        )
    if period is not None:
        windows = windows_by_period(read_times(cells, args.time_format, flag_name), period)
    elif not (windows := windows_by_label(cells)):
        raise InputError(f"Column {name!r} is empty. Choose another for --window-by.")
    if undated := int(cells.missing.sum()):
        note(f"Left out {count(undated, 'row')} with no {name!r}.", "yellow")
    return windows


def split_off_reference(
    args: argparse.Namespace, cut: list[Slice], enough: float
) -> tuple[Slice | None, list[Slice]]:
    """The reference, if it comes from this file, and the windows to test."""
    if args.reference is not None or args.monitor is not None:
        return None, cut
    learnt = args.memory or min(_LEADING, (len(cut) + 1) // 2)
    leading = args.reference_windows or (1 if args.window_by is None else learnt)
    if len(cut) <= leading:
        raise InputError(
            f"{args.file} makes {count(len(cut), 'window')}, which leaves none after the "
            "reference. Use smaller windows, or give --reference."
        )
    reference = join_windows(cut[:leading])
    if len(reference.rows) < enough:
        note(
            f"The reference, {reference.label}, has only {count(len(reference.rows), 'row')}; "
            "--reference-windows makes it longer.",
            "yellow",
        )
    return reference, cut[leading:]
