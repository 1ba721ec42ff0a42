"""Columns of text as typed cells."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from eot_services.reading.dates import read_dates
from eot_services.reading.numbers import WrittenColumn, decimal_marks
from eot_services.reading.options import Context
from eotcore.tables import (
    AMBIGUOUS_GAPS,
    CODE_SPELLING,
    PADDING,
    Cells,
    Table,
    clean,
    coded_polars,
    from_cells,
    from_written,
    has_long,
    is_timestamp,
)
from eotcore.wording import listing

GROUPED = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"
_KEPT_AS_WRITTEN = f"^(?:{'|'.join([*AMBIGUOUS_GAPS, CODE_SPELLING])})$"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_HEAD = 200  # The first cells of each column, which show how a file is laid out.


def type_columns(columns: list[WrittenColumn], context: Context) -> list[Cells]:
    marks = settle_marks(columns, context)
    if not context.as_written and is_padded_layout(columns):
        trimmed = [replace(c, text=c.text.str.strip_chars(PADDING)) for c in columns]
        marks = {new: marks[old] for old, new in zip(columns, trimmed, strict=True) if old in marks}
        columns = trimmed
    return [typed(column, marks.get(column), context) for column in columns]


def is_padded_layout(columns: list[WrittenColumn]) -> bool:
    """Return whether space belongs to the file, as after each comma, and not to some cells."""
    heads = (column.text.head(_HEAD).drop_nulls() for column in columns)
    padded = sum(2 * (head != head.str.strip_chars(PADDING)).sum() > len(head) for head in heads)
    return len(columns) > 1 and 2 * padded >= len(columns) - 1


def settle_marks(columns: list[WrittenColumn], context: Context) -> dict[WrittenColumn, str]:
    """The decimal mark of each column that holds numbers."""
    if context.as_written or not columns:
        return {}
    marks = decimal_marks(columns, context)
    if signed := [column for column in marks if column.symbol]:
        percent = " A percentage is a fraction: 15% is 0.15." * any(c.symbol == "%" for c in signed)
        message = f"Read {listing([c.name for c in signed])} as numbers, without their symbols."
        context.warn("symbols_removed", message + percent)
    return marks


def typed(column: WrittenColumn, mark: str | None, context: Context) -> Cells:
    if context.as_written:
        return _written(column.name, column.text)
    if not mark:
        return _text_cells(column, context)
    kept = column.text.str.contains(_KEPT_AS_WRITTEN)
    return _with_written(_number_cells(column, mark), column.text, kept)


def _with_written(cells: Cells, text: pl.Series, kept: pl.Series) -> Cells:
    """Return the cells with the ``kept`` ones as they were written."""
    written = _written(cells.name, text.set(~kept.fill_null(False), None)) if kept.any() else None
    return replace(cells, written=written)


def retype_text(table: Table, context: Context) -> Table:
    """Read the formatted numbers and dates that a typed format holds as text."""
    coded = [index for index, column in enumerate(table.columns) if column.levels]
    found = {index: text for index in coded if (text := formatted(table.cells(index)))}
    if not found:
        return table
    cells = [table.cells(index) for index in range(len(table.columns))]
    for index, read in zip(found, type_columns(list(found.values()), context), strict=True):
        cells[index] = read
    return from_cells(cells, named=table.named)


def formatted(cells: Cells) -> WrittenColumn | None:
    """The text of a typed format's column, if it spells formatted numbers or dates."""
    if cells.levels and cells.type in ("text", "timestamp"):
        text = as_text(cells)
        spelled = cells.type == "timestamp" or (text.mostly_numbers and text.plain is None)
        if spelled and not _has_grouping_points(text):
            return text
    return None


def as_text(cells: Cells) -> WrittenColumn:
    text = pl.Series([*(cells.levels or ()), None], dtype=pl.String).gather(cells.values)
    # Such a format's own numbers are plain: 1.234 is never a thousand and more.
    return WrittenColumn(cells.name, text, text.cast(pl.Float64, strict=False).is_not_null())


def _has_grouping_points(column: WrittenColumn) -> bool:
    """Whether "1.234" stands beside "5,5", so that it may be a number or formatted text."""
    doubtful = column.text.str.contains(GROUPED).any()
    return bool(doubtful and column.evidence[","])


def _number_cells(column: WrittenColumn, decimal: str) -> Cells:
    numbers = column.numbers(decimal)
    codes = column.long_codes(decimal) if has_long(numbers.to_numpy()) else None
    complete = numbers is column.plain or numbers.null_count() == column.present.null_count()
    if complete and (codes is None or not codes.count()):
        return Cells(column.name, "numeric", numbers.to_numpy())
    # Keep the words, and spell the numbers plainly for when those are settled.
    spelled = numbers.cast(pl.String).str.strip_suffix(".0")
    spelled = spelled if codes is None else codes.fill_null(spelled)
    unread = column.text
    if decimal == ",":  # Left as it is, a "1.5" that broke the convention would pass as plain.
        plain = unread.str.strip_chars().cast(pl.Float64, strict=False).is_not_nan()
        unread = (unread + " (decimal point)").zip_with(plain.fill_null(False), unread)
    return _coded(column.name, spelled.fill_null(unread))


def _text_cells(column: WrittenColumn, context: Context) -> Cells:
    first = [clean(cell) for cell in column.text.drop_nulls().head(20)]
    if any(map(is_timestamp, first)):
        times = read_dates(column.present, context.options)
        if times is not None and times.count() == column.present.count():
            sample = column.present.drop_nulls()[0]
            return Cells(column.name, "timestamp", times.to_numpy() / 1e6, sample_time=sample)
        if times is not None and not all(_ISO_DATE.match(cell) for cell in first):
            # Keep the other cells, and spell the times so that they need no format.
            spelled = times.cast(pl.Datetime("us")).dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
            cells = _coded(column.name, spelled.fill_null(column.text))
            return _with_written(cells, column.present, times.is_not_null())
    return _coded(column.name, column.text)


def _coded(name: str, text: pl.Series) -> Cells:
    cells = _written(name, text)
    return from_written(cells) if cells.levels else cells


def _written(name: str, text: pl.Series) -> Cells:
    coded = coded_polars(text)
    return coded.cells(name) if coded else Cells(name, "numeric", np.full(len(text), np.nan))
