"""The body of a CSV file or a sheet as a table, without what stands around the data."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from eot_services.reading.columns import type_columns
from eot_services.reading.layout import Row, kind
from eot_services.reading.numbers import WrittenColumn
from eot_services.reading.options import Context
from eotcore.arrays import Bools
from eotcore.tables import PADDING, Table, clean, default_name, fault, from_cells
from eotcore.wording import count, quote

_TOTAL = re.compile(
    r"(?:grand |sub)?(?:totals?|totale|totaal|sum|summe|gesamt|average|mean|合計|合计|итого):?",
    re.I,
)
_MAX_FOOTER = 10


@dataclass(frozen=True, eq=False)
class Grid:
    """Frames of text, null where a cell is empty, and which of their cells are the table."""

    frames: Iterable[pl.DataFrame]  # They can be read more than once.
    keep: Bools  # By row.
    names: dict[int, str]  # By the place of each column that is kept.
    named: bool

    def __iter__(self) -> Iterator[pl.DataFrame]:
        """The frames with only those cells."""
        for rows, frame in _placed(self.frames):
            kept = frame[:, list(self.names)]
            yield kept if self.keep[rows].all() else kept.filter(pl.Series(self.keep[rows]))


def grid_table(
    body: pl.DataFrame, names: Row | None, context: Context, exact: Bools | None = None
) -> Table:
    """The table of a body that is in memory. ``exact`` marks a sheet's own numbers."""
    grid = find_grid([body], names, context)
    (kept,) = grid
    columns = [
        WrittenColumn(name, text, None if exact is None else pl.Series(exact[grid.keep, place]))
        for (place, name), text in zip(grid.names.items(), kept.get_columns(), strict=True)
    ]
    context.limits.check_shape(kept.height, len(columns))
    return from_cells(type_columns(columns, context), named=grid.named)


def find_grid(frames: Iterable[pl.DataFrame], names: Row | None, context: Context) -> Grid:
    """Leave out blank rows, repeated headers, footers, and columns without a name or a value."""
    labels = [clean(name) for name in names or []]
    labels += [""] * (next(iter(frames)).width - len(labels))
    keep = _data_rows(frames, labels if names else None, context)
    if not keep.any():
        problem = "the file has no rows of data. Check that the export finished."
        raise fault("empty_file", problem)
    kept: dict[int, str] = {}
    for place, label in enumerate(labels):
        if label or _has_value(Grid(frames, keep, {place: ""}, named=False)):
            # A first column without a name may be a saved index, which is judged once it is typed.
            kept[place] = label or ("" if names and not kept else default_name(len(kept)))
    return Grid(frames, keep, kept, named=names is not None)


def _has_value(column: Grid) -> bool:
    return any((frame.to_series().str.strip_chars(PADDING) != "").any() for frame in column)


def _placed(frames: Iterable[pl.DataFrame]) -> Iterator[tuple[slice, pl.DataFrame]]:
    """Each frame, after the place of its rows among all."""
    start = 0
    for frame in frames:
        yield slice(start, start + frame.height), frame
        start += frame.height


def _data_rows(frames: Iterable[pl.DataFrame], names: Row | None, context: Context) -> Bools:
    blanks, headers = [], []
    last: deque[tuple[int, tuple[str | None, ...]]] = deque(maxlen=_MAX_FOOTER)
    for rows, frame in _placed(frames):
        blanks.append(_rows_where(frame, [""] * frame.width))
        headers.append(_rows_where(frame, names) if names and any(names) else blanks[-1] & False)
        filled = np.flatnonzero(~blanks[-1] & ~headers[-1])[-_MAX_FOOTER:].tolist()
        last.extend((rows.start + index, frame.row(index)) for index in filled)
    blank, repeated = np.concatenate(blanks), np.concatenate(headers)
    keep = ~blank & ~repeated
    if repeated.any():
        times = count(int(repeated.sum()), "time")
        context.warn("header_repeated", f"The header recurs {times} among the rows; left out.")
    for index, row in reversed(last):
        if not _is_footer(frames, index, row, blank):
            break
        keep[index] = False
        warn_of_footer(" ".join(filter(None, row)), context)
    return keep | _missing_rows(frames, blank, keep, context)


def _missing_rows(
    frames: Iterable[pl.DataFrame], blank: Bools, filled: Bools, context: Context
) -> Bools:
    """The blank rows that stand for observations in which every value is missing."""
    policy = context.options.blank_rows
    if policy is not None or not blank.any() or not filled.any():
        return blank & (policy == "missing")
    if next(iter(frames)).width == 1:  # Most writers mark a lone column's missing value with "".
        marks = [(frame.to_series() == "").fill_null(False).to_numpy() for frame in frames]
        marked: Bools = np.concatenate(marks)
        if marked.any():
            return marked
    else:
        kept = (frame.filter(pl.Series(filled[rows])) for rows, frame in _placed(frames))
        gaps = np.sum([frame.null_count().row(0) for frame in kept], axis=0) / filled.sum()
        if blank.sum() <= 3 * len(blank) * gaps.prod():  # As many as chance would make.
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


def _is_footer(
    frames: Iterable[pl.DataFrame], index: int, row: tuple[str | None, ...], blank: Bools
) -> bool:
    """Whether this last row is a total or a note."""
    cells = [(i, clean(cell)) for i, cell in enumerate(row) if cell and clean(cell)]
    column, first = cells[0]
    if index < 2 or len(row) < 2 or kind(first) != "word":
        return False
    note = len(cells) == 1 and column == 0 and (blank[index - 1] or ": " in first)
    if not (note or _TOTAL.fullmatch(first)):
        return False
    above = (f.to_series(column).head(max(0, index - rows.start)) for rows, f in _placed(frames))
    return not any((text == first).any() for text in above)
