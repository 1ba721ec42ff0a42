"""From a file's bytes to a table."""

import re
from dataclasses import dataclass

from eot_services.reading.compression import decompress
from eot_services.reading.decoding import to_utf8
from eot_services.reading.faults import Faults
from eot_services.reading.indexes import without_index
from eot_services.reading.json_rows import looks_like_json, read_json
from eot_services.reading.options import Context, Format, ReadLimits, ReadOptions
from eotcore.result import Notice
from eotcore.tables import Table, fault

MAGIC: dict[Format, re.Pattern[bytes]] = {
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
    "a tar archive": re.compile(rb".{257}ustar[\0 ]", re.S),
    "HDF5": re.compile(rb"\x89HDF"),
    "an SQLite database": re.compile(rb"SQLite format"),
    "a Git LFS pointer": re.compile(rb"version https://git-lfs"),
}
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
    check_filled(table.rows, len(table.columns))
    table = without_index(table, context)
    limits.check_shape(table.rows, len(table.columns))
    Faults.of(table).warn(context)
    return Reading(table, format, context.understood, tuple(context.warnings))


def check_filled(rows: int, columns: int) -> None:
    if not rows or not columns:
        raise fault("empty_file", "the file has no rows of data. Check that the export finished.")


def _read(data: bytes, filename: str, context: Context) -> tuple[Table, Format]:
    # These import polars, which a process that only needs the limits can do without.
    from eot_services.reading import binary, columns, delimited

    format = context.options.format or binary_format(data)
    if format == "xlsx":
        return binary.read_workbook(data, context), format
    if format == "npy":
        table = binary.read_npy(data, context)
    elif format in ("parquet", "arrow"):
        table = binary.read_columnar(data, format, context)
    else:
        data = to_utf8(data, context)
        if is_delimited(data, filename, format):
            return delimited.read_delimited(data, context), "csv"
        table, by_line = read_json(data, context)
        format = "jsonl" if by_line else "json"
    return columns.retype_text(table, context), format


def is_delimited(text: bytes, filename: str, format: Format | None) -> bool:
    """Whether UTF-8 text, or the start of it, is to be read as CSV and not as JSON."""
    named_json = re.search(r"\.(nd)?jsonl?(\.\w+)?$", filename, re.I)
    return format == "csv" or not (format or named_json or looks_like_json(text))


def binary_format(data: bytes) -> Format | None:
    """The format that a file's first bytes show. Raises if it is one that is not read."""
    for title, magic in _FOREIGN.items():
        if magic.match(data):
            remedy = "Send CSV, JSON, JSON Lines, Parquet, Arrow, .npy or xlsx."
            raise fault("unsupported_format", f"the file is {title}, which is not read. {remedy}")
    return next((format for format, magic in MAGIC.items() if magic.match(data)), None)
