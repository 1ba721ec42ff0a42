"""Columns of text as typed cells."""

from dataclasses import replace

import numpy as np
import polars as pl

from eot_services.reading.dates import read_dates
from eot_services.reading.numbers import TextColumn, decimal_marks
from eot_services.reading.options import Context
from eotcore.tables import (
    MISSING_CODE,
    Cells,
    Table,
    clean,
    from_cells,
    has_long,
    interpret,
    is_timestamp,
)
from eotcore.wording import listing

GROUPED = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"


def type_columns(columns: list[TextColumn], context: Context) -> list[Cells]:
    marks = settle_marks(columns, context)
    return [typed(column, marks.get(column), context) for column in columns]


def settle_marks(columns: list[TextColumn], context: Context) -> dict[TextColumn, str]:
    """The decimal mark of each column that holds numbers."""
    if context.as_written or not columns:
        return {}
    marks = decimal_marks(columns, context)
    if signed := [column for column in marks if column.symbol]:
        percent = " A percentage is a fraction: 15% is 0.15." * any(c.symbol == "%" for c in signed)
        message = f"Read {listing([c.name for c in signed])} as numbers, without their symbols."
        context.warn("symbols_removed", message + percent)
    return marks


def typed(column: TextColumn, mark: str | None, context: Context) -> Cells:
    if context.as_written:
        return _written(column.name, column.text)
    return _number_cells(column, mark) if mark else _text_cells(column, context)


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


def formatted(cells: Cells) -> TextColumn | None:
    """The text of a typed format's column, if it spells formatted numbers or dates."""
    if cells.levels and cells.type in ("text", "timestamp"):
        text = as_text(cells)
        spelled = cells.type == "timestamp" or (text.mostly_numbers and text.plain is None)
        if spelled and not _has_grouping_points(text):
            return text
    return None


def as_text(cells: Cells) -> TextColumn:
    text = pl.Series([*(cells.levels or ()), None], dtype=pl.String).gather(cells.values)
    # Such a format's own numbers are plain: 1.234 is never a thousand and more.
    return TextColumn(cells.name, text, text.cast(pl.Float64, strict=False).is_not_null())


def _has_grouping_points(column: TextColumn) -> bool:
    """Whether "1.234" stands beside "5,5", so that it may be a number or formatted text."""
    doubtful = column.text.str.contains(GROUPED).any()
    return bool(doubtful and column.evidence[","])


def _number_cells(column: TextColumn, decimal: str) -> Cells:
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


def _text_cells(column: TextColumn, context: Context) -> Cells:
    first = [clean(cell) for cell in column.text.drop_nulls().head(20)]
    if any(map(is_timestamp, first)):
        times = read_dates(column.present, context.options)
        if times is not None:
            return Cells(column.name, "timestamp", times.to_numpy() / 1e6)
    return _coded(column.name, column.text)


def _coded(name: str, text: pl.Series) -> Cells:
    cells = _written(name, text)
    return interpret(cells) if cells.levels else cells


def _written(name: str, text: pl.Series) -> Cells:
    levels = text.drop_nulls().unique(maintain_order=True)
    if levels.is_empty():
        return Cells(name, "numeric", np.full(len(text), np.nan))
    codes = text.replace_strict(levels, pl.int_range(len(levels), eager=True), default=None)
    cells = Cells(name, "text", codes.fill_null(MISSING_CODE).cast(pl.Int32).to_numpy())
    return replace(cells, levels=tuple(levels.to_list()))
