"""From a file's bytes to a table."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from eot_services.reading.compression import decompress
from eot_services.reading.decoding import to_utf8
from eot_services.reading.json_rows import looks_like_json, read_json
from eot_services.reading.options import Context, Format, ReadLimits, ReadOptions
from eotcore.result import Notice
from eotcore.tables import (
    Cells,
    Table,
    default_name,
    fault,
    from_cells,
    is_frame_index,
    stray_words,
)
from eotcore.wording import count, listing, quote

_MAGIC: dict[Format, re.Pattern[bytes]] = {
    "parquet": re.compile(rb"PAR1[\x00-\x1f]"),
    "arrow": re.compile(rb"ARROW1\0|\xff\xff\xff\xff"),
    "npy": re.compile(rb"\x93NUMPY"),
    "xlsx": re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0"),
}
_FOREIGN = {
    "a pickle": re.compile(rb"\x80[\x02-\x05]"),
    "a PDF document": re.compile(rb"%PDF-"),
    "an image": re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a"),
    "HTML or XML": re.compile(rb"(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|\?xml|table)", re.I),
    "a Zstandard archive": re.compile(rb"\x28\xb5\x2f\xfd"),
    "a tar archive": re.compile(rb".{257}ustar[\0 ]", re.S),
    "HDF5": re.compile(rb"\x89HDF"),
    "an SQLite database": re.compile(rb"SQLite format"),
    "a Git LFS pointer": re.compile(rb"version https://git-lfs"),
}
_MAX_COLUMN_WARNINGS = 20
_NO_OPTIONS, _DEFAULT_LIMITS = ReadOptions(), ReadLimits()


@dataclass(frozen=True, eq=False)
class Reading:
    """A file's table, and how it was come by."""

    table: Table
    format: Format
    understood: dict[str, str | int | bool]  # under the names of ReadOptions, where it has them
    warnings: tuple[Notice, ...]


def read_table(
    data: bytes,
    *,
    options: ReadOptions = _NO_OPTIONS,
    limits: ReadLimits = _DEFAULT_LIMITS,
    filename: str | None = None,
    as_written: bool = False,
) -> Reading:
    """Read a file of any supported format. Raises :class:`eotcore.InputError`.

    The contents decide the format. ``filename`` only makes a ``.json`` file that does not start
    like JSON fail as such, and not pass as CSV. ``as_written`` leaves text as text, to show it.
    """
    context = Context(options, limits, as_written)
    limits.check_bytes(len(data))
    table, format = _read(decompress(bytes(data), context), filename or "", context)
    if not table.rows or not table.columns:
        raise fault("empty_file", "the file has no rows of data. Check that the export finished.")
    table = _without_index(table, context)
    limits.check_shape(table.rows, len(table.columns))
    _warn_of_faults(table, context)
    return Reading(table, format, context.understood, tuple(context.warnings))


def _read(data: bytes, filename: str, context: Context) -> tuple[Table, Format]:
    # These import polars, which a process that only needs the limits can do without.
    from eot_services.reading import binary, columns, delimited

    format = context.options.format or _binary_format(data)
    if format == "xlsx":
        return binary.read_workbook(data, context), format
    if format == "npy":
        table = binary.read_npy(data, context)
    elif format in ("parquet", "arrow"):
        table = binary.read_columnar(data, format, context)
    else:
        data = to_utf8(data, context)
        named_json = re.search(r"\.(nd)?jsonl?(\.\w+)?$", filename, re.I)
        if format == "csv" or not (format or named_json or looks_like_json(data)):
            return delimited.read_delimited(data, context), "csv"
        table, by_line = read_json(data, context)
        format = "jsonl" if by_line else "json"
    return columns.retype_text(table, context), format


def _binary_format(data: bytes) -> Format | None:
    for title, magic in _FOREIGN.items():
        if magic.match(data):
            remedy = "Send CSV, JSON, JSON Lines, Parquet, Arrow, .npy or xlsx."
            raise fault("unsupported_format", f"the file is {title}, which is not read. {remedy}")
    return next((format for format, magic in _MAGIC.items() if magic.match(data)), None)


def _without_index(table: Table, context: Context) -> Table:
    """Without the row labels that pandas and R save. Other nameless columns get a name."""
    if not any(map(is_frame_index, table.names)):
        return table
    kept, dropped = [], []
    for index, name in enumerate(table.names):
        cells = table.cells(index)
        if not is_frame_index(name):
            kept.append(cells)
        elif len(table.columns) > 1 and _labels_rows(cells):
            dropped.append(name)
        else:
            kept.append(replace(cells, name=default_name(len(kept))))
    if dropped:
        names = listing(dropped) if any(dropped) else "the first column"
        context.warn("index_column", f"Left out {names}, which holds a saved row index.")
    if not kept:
        raise fault("empty_file", "the file has row labels and no data. Export it again.")
    return from_cells(kept, named=table.named)


def _labels_rows(cells: Cells) -> bool:
    if cells.type == "timestamp" or cells.missing.all():
        return True
    values = cells.values
    if cells.levels is None and not (values == np.floor(values)).all():
        return False
    # Frames that were joined repeat their counters.
    counts = cells.levels is None and 2 * np.count_nonzero(values[1:] == values[:-1] + 1) > len(
        values
    )
    return bool(counts or 2 * len(np.unique(values)) > len(values))


def _warn_of_faults(table: Table, context: Context) -> None:
    """Say now what a test of these columns would refuse."""
    found = []
    if twice := [name for name, times in Counter(table.names).items() if times > 1]:
        found.append(("duplicate_column", f"More than one column is named {listing(twice)}."))
    for index, column in enumerate(table.columns):
        cells = table.cells(index)
        if column.infinite:
            row = int(np.isinf(cells.values).argmax()) + 1
            what = f"{count(column.infinite, 'infinite value')}, the first in row {row}"
            found.append(("infinite_value", f"Column {quote(column.name)} has {what}."))
        elif column.type == "text" and (stray := stray_words(cells)) is not None:
            row = int(stray.argmax())
            what = f"row {row + 1} has {quote((cells.levels or ())[cells.values[row]])}"
            found.append(("stray_text", f"Column {quote(column.name)} holds numbers, but {what}."))
    for code, message in found[:_MAX_COLUMN_WARNINGS]:
        context.warn(code, f"{message} A test that includes it will ask for a remedy.")
