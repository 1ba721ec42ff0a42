"""The body of a CSV file or a sheet as a table, without what stands around the data."""

import re

import numpy as np
import polars as pl

from eot_services.reading.columns import type_columns
from eot_services.reading.layout import Row, kind
from eot_services.reading.numbers import TextColumn
from eot_services.reading.options import Context
from eotcore.arrays import Bools
from eotcore.tables import PADDING, Table, clean, default_name, fault, from_cells
from eotcore.wording import count, quote

_TOTAL = re.compile(
    r"(?:grand |sub)?(?:totals?|totale|totaal|sum|summe|gesamt|average|mean|合計|合计|итого):?",
    re.I,
)
_MAX_FOOTER = 10


def grid_table(
    body: pl.DataFrame, names: Row | None, context: Context, exact: Bools | None = None
) -> Table:
    """``body`` holds text, null where a cell is empty. ``exact`` marks a sheet's own numbers."""
    labels = [clean(name) for name in names or []]
    labels += [""] * (body.width - len(labels))
    keep = _data_rows(body, labels if names else None, context)
    if not keep.any():
        problem = "the file has no rows of data. Check that the export finished."
        raise fault("empty_file", problem)
    if not keep.all():
        body = body.filter(pl.Series(keep))
    columns: list[TextColumn] = []
    for index, (label, text) in enumerate(zip(labels, body.get_columns(), strict=True)):
        if not label and (text.drop_nulls().str.strip_chars(PADDING) == "").all():
            continue
        # A first column without a name may be a saved index, which is judged once it is typed.
        name = label or ("" if names and not columns else default_name(len(columns)))
        own = None if exact is None else pl.Series(exact[keep, index])
        columns.append(TextColumn(name, text, own))
    context.limits.check_shape(body.height, len(columns))
    return from_cells(type_columns(columns, context), named=names is not None)


def _data_rows(body: pl.DataFrame, names: Row | None, context: Context) -> Bools:
    blank = _rows_where(body, [""] * body.width)
    keep = ~blank
    if names and (repeated := _rows_where(body, names)).any() and any(names):
        keep &= ~repeated
        times = count(int(repeated.sum()), "time")
        context.warn("header_repeated", f"The header recurs {times} among the rows; left out.")
    for index in np.flatnonzero(keep)[: -_MAX_FOOTER - 1 : -1].tolist():
        if not _is_footer(body, index, blank):
            break
        keep[index] = False
        warn_of_footer(" ".join(filter(None, body.row(index))), context)
    return keep | _missing_rows(body, blank, keep, context)


def _missing_rows(body: pl.DataFrame, blank: Bools, filled: Bools, context: Context) -> Bools:
    """The blank rows that stand for observations in which every value is missing."""
    policy = context.options.blank_rows
    if policy is not None or not blank.any() or not filled.any():
        return blank & (policy == "missing")
    if body.width == 1:  # Most writers mark the missing value of a lone column with "".
        marked = (body.to_series() == "").fill_null(False).to_numpy()
        if marked.any():
            return marked
    else:
        gaps = np.array(body.filter(pl.Series(filled)).null_count().row(0)) / filled.sum()
        if blank.sum() <= 3 * body.height * gaps.prod():  # As many as chance would make.
            return blank
    # People put blank rows here and there, or at even steps. Missing values fall at random.
    steps = np.unique(np.diff(np.flatnonzero(blank)))
    scattered = blank.mean() >= 0.05 and len(steps) >= 4
    rows = count(int(blank.sum()), "blank row")
    done, other = (
        (f"Read {rows} as missing", "skip") if scattered else (f"Left out {rows}", "missing")
    )
    context.warn("blank_rows", f'{done}. If that is wrong, set `blank_rows` to "{other}".')
    return blank & scattered


def warn_of_footer(text: str, context: Context) -> None:
    context.warn("footer_skipped", f"Left out the line {quote(text)} below the data.")


def _rows_where(body: pl.DataFrame, cells: Row) -> Bools:
    """The rows that hold these cells. Each column looks only at the rows still in question."""
    rows = np.arange(body.height)
    for text, cell in zip(body.iter_columns(), cells, strict=True):
        part = text if len(rows) == body.height else text.gather(rows)
        rows = rows[(part.str.strip_chars(PADDING).fill_null("") == cell).to_numpy()]
        if not len(rows):
            break
    found = np.zeros(body.height, np.bool_)
    found[rows] = True
    return found


def may_be_footer(row: Row) -> bool:
    """Whether this trimmed, filled last row could be a total or a note, whatever is above it."""
    first, *others = filter(None, row)
    return kind(first) == "word" and bool(not others or first[0] == "#" or _TOTAL.fullmatch(first))


def _is_footer(body: pl.DataFrame, index: int, blank: Bools) -> bool:
    """Whether this last row is a total or a note."""
    cells = [(i, clean(cell)) for i, cell in enumerate(body.row(index)) if cell and clean(cell)]
    column, first = cells[0]
    if index < 2 or body.width < 2 or kind(first) != "word":
        return False
    above = body.to_series(column).head(index)
    if (above == first).any():
        return False
    if _TOTAL.fullmatch(first):
        return True
    return len(cells) == 1 and column == 0 and (bool(blank[index - 1]) or ": " in first)
