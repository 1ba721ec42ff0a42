"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise, takewhile, zip_longest
from typing import TYPE_CHECKING

import polars as pl

from eot_services.reading.grid import grid_table, may_be_footer, warn_of_footer
from eot_services.reading.layout import HEAD_ROWS, Row, find_layout, kind
from eot_services.reading.options import Context
from eot_services.reading.sizing import count_records
from eotcore.errors import InputError
from eotcore.tables import Table, clean, fault
from eotcore.wording import count, quote

if TYPE_CHECKING:
    from _csv import Reader

_DELIMITERS = ("\t", ";", "|", ",")  # In a tie, the one that is least often part of a cell.
_SEP_LINE = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*\n', re.I)
_COMMENT_MARK = re.compile(r"^# +(?!of\b)")  # numpy.savetxt puts it before the header.
_ONE_DECIMAL = re.compile(r"[-+]?\d[\d.]*(?:,\d+)?")
_NOTE = re.compile(r"^[(#*©]|: | \S+ ")
_HEAD_BYTES = 2**21
_CLOSING_LINES = 40  # More than the notes and totals that are left out, with blank lines between.
_BATCH_CELLS = 500_000
_LONGEST_CELL = 2**24
_LONGEST_RECORD_LINES = 200  # A block that ends in a longer record is read the slower way.

csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))


def read_delimited(data: bytes, context: Context) -> Table:
    """Read UTF-8 text whose lines end in line feeds."""
    head = _read_head(data, context)
    _check_size(data, head.offset, head.delimiter, head.names or [], head.top, context)
    (frame,) = _frames([data[head.offset :]], head, context)
    return grid_table(frame, head.names, context)


def parse_delimited(
    blocks: Iterator[bytes], context: Context
) -> tuple[Row | None, Iterator[pl.DataFrame]]:
    """The header of such text, which comes in blocks of whole lines, and its body as frames."""
    data = next(blocks)
    wanted = (context.options.skip_rows or 0) + HEAD_ROWS
    while data.count(b"\n") <= wanted and (block := next(blocks, None)) is not None:
        data += block
        context.limits.check_bytes(len(data), " above the table's first rows")
    head = _read_head(data, context)
    return head.names, _frames(chain([data[head.offset :]], blocks), head, context)


@dataclass(frozen=True)
class _Head:
    """What the first lines of a text say about the table in it."""

    delimiter: str
    names: Row | None
    widths: range  # The numbers of cells that a row may have.
    offset: int  # The byte at which the body starts.
    lines: int  # The lines above the body.
    top: list[Row]  # The first rows of the body.


def _read_head(data: bytes, context: Context) -> _Head:
    options, limits = context.options, context.limits
    delimiter, skipped = options.delimiter, options.skip_rows or 0
    if not skipped and (declared := _SEP_LINE.match(data)):
        delimiter, skipped = delimiter or declared[1].decode(), 1
    stream = io.BytesIO(data)
    for _ in islice(stream, skipped):
        pass
    offset = stream.tell()
    lines = _head_lines(stream, context)
    delimiter = delimiter or _find_delimiter(lines, context)
    context.understood["delimiter"] = delimiter
    head, ends = _head_rows(lines, delimiter)
    limits.check_shape(0, max(map(len, head), default=0) - 1)
    _name_row_labels(head)
    layout = find_layout(head, context)
    start = ends[layout.start - 1] if layout.start else 0
    offset += sum(len(line.encode()) for line in lines[:start])
    names, top = layout.names, head[layout.start :]
    if names is None:
        width = needed = Counter(len(row) for row in top if any(row)).most_common(1)[0][0]
    else:
        width, needed = len(names), max(i + 1 for i, name in enumerate(names) if name)
    return _Head(delimiter, names, range(needed, width + 1), offset, skipped + start, top)


def _frames(blocks: Iterable[bytes], head: _Head, context: Context) -> Iterator[pl.DataFrame]:
    """The text cells of each block. A record that a block leaves open is read with the next."""
    delimiter, width = head.delimiter, head.widths[-1]
    lines_above, rows_above = head.lines, 0
    held = b""
    for block, following in pairwise(chain(blocks, [None])):
        held += block or b""
        if following is None:
            body = _without_notes(held, delimiter, width, context)
            frame = _read_fast(body, delimiter, width, context)
        else:
            body = held[: _after_whole_records(held)]
            # Polars would pass over blank lines at either end, which may be missing values.
            blank_end = body.startswith(b"\n") or body.endswith(b"\n\n")
            frame = None if blank_end else _read_fast(body[:-1], delimiter, width, context)
        if frame is None:
            rows = _checked_rows(body, head, lines_above, rows_above, context)
            try:
                frame = _read_carefully(rows, width)
            except InputError as error:
                open_quote = error.code == "unreadable_file"
                if following is not None and open_quote and len(held) < 2 * _LONGEST_CELL:
                    continue
                raise
        yield frame.rename(dict(zip(frame.columns, _schema(width), strict=True)))
        if following is not None:
            lines_above += body.count(b"\n")
            rows_above += frame.height
            held = held[len(body) :]


def _after_whole_records(block: bytes) -> int:
    """The end of the last line that leaves no quote open, if that is near the block's end."""
    end, quotes = len(block), block.count(b'"')
    for _ in range(_LONGEST_RECORD_LINES):
        if quotes % 2 == 0:
            return end or len(block)
        start = block.rfind(b"\n", 0, max(0, end - 1)) + 1
        quotes -= block.count(b'"', start, end)
        end = start
    return len(block)  # A lone quote, as in 5" nail, opens nothing.


def _head_lines(stream: io.BytesIO, context: Context) -> list[str]:
    lines: list[str] = []
    size = 0
    while len(lines) < HEAD_ROWS and (size < _HEAD_BYTES or len(lines) < 4):
        line = stream.readline()
        if not line:
            break
        if len(line) > _HEAD_BYTES:  # Refuse a very wide line before splitting it.
            marks = max(line.count(mark.encode()) for mark in _DELIMITERS) or line.count(b" ")
            context.limits.check_shape(0, marks // 10)
        lines.append(line.decode())
        size += len(line)
    return lines


def _reader(lines: Iterable[str], delimiter: str) -> "Reader":
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _head_rows(lines: list[str], delimiter: str) -> tuple[list[Row], list[int]]:
    """The trimmed rows, and for each the number of lines up to its end."""
    marked = next((i for i, line in enumerate(lines) if not line.startswith("#")), 0) - 1
    lines = [_COMMENT_MARK.sub("", line) if i == marked else line for i, line in enumerate(lines)]
    reader = _reader(lines, delimiter)
    rows, ends = [], []
    try:
        for row in reader:
            rows.append([clean(cell) for cell in row])
            ends.append(reader.line_num)
    except csv.Error as error:
        raise fault("unreadable_file", f"line {reader.line_num} is not CSV: {error}.") from None
    return rows, ends


def _find_delimiter(lines: list[str], context: Context) -> str:
    """The delimiter that gives rows of one width, and the most cells that read as values."""
    candidates = [mark for mark in _DELIMITERS if any(mark in line for line in lines)]
    filled = [text for line in lines if (text := clean(line))]
    if filled and all(_ONE_DECIMAL.fullmatch(line) for line in filled[1:]):
        titled = "," not in filled[0] and not any(mark in filled[0] for mark in _DELIMITERS)
        if "," in candidates and (titled or context.options.decimal == ","):
            return ";"  # One column, with decimal commas.
    scores = {mark: sum(_fit(lines, mark)) for mark in candidates}
    best = max(scores, key=scores.__getitem__, default=",")
    if scores.get(best):
        return best
    if not all(kind(line) != "word" for line in filled[len(filled) // 2 :]):
        even, values = _fit(lines, " ")
        first = next((row for row in _head_rows(lines, " ")[0] if row), [])
        if even >= 0.8 and values >= 0.4 and len(first) > 1:
            return " "
    return next((mark for mark in reversed(_DELIMITERS) if mark not in candidates), ",")


def _fit(lines: list[str], delimiter: str) -> tuple[float, float]:
    """The share of rows with the usual width, and of their cells that are not words."""
    rows = [row for row in _head_rows(lines, delimiter)[0] if any(row)]
    widths = Counter(map(len, rows[len(rows) // 2 :]))
    width = max(widths, key=lambda one: (widths[one], one), default=0)
    if width < 2:
        # One column, unless the first row says otherwise: then the others are ragged.
        return (0.01 if (not rows or len(rows[0]) > 1) and delimiter != " " else 0), 0
    usual = [row for row in rows if len(row) == width]
    cells = [cell for row in usual[-20:] for cell in row[:50]]
    return len(usual) / len(rows), sum(kind(cell) != "word" for cell in cells) / len(cells)


def _name_row_labels(head: list[Row]) -> None:
    """R's write.table gives its row numbers no header cell. Add one."""
    rows = [row for row in head if any(row)]
    counted = [row[0] for row in rows[1:]] == [str(i) for i in range(1, len(rows))]
    if len(rows) > 2 and counted and all(len(r) == len(rows[0]) + 1 and r[-1] for r in rows[1:]):
        rows[0].insert(0, "")


def _check_size(
    data: bytes, offset: int, delimiter: str, names: Row, top: list[Row], context: Context
) -> None:
    """Refuse a body that is over a limit even without the lines that may prove to be no data."""
    limits = context.limits
    columns = sum(map(any, zip_longest(names, *top)))
    if data.count(b"\n", offset) < min(limits.max_rows, limits.max_cells // max(columns, 1)):
        return
    rows = count_records(data, offset, delimiter)
    if names:
        rows -= data.count(data[data.rfind(b"\n", 0, offset - 1) + 1 : offset], offset)
    tail = data[-_HEAD_BYTES:].decode(errors="ignore").rstrip().rsplit("\n", _CLOSING_LINES)[1:]
    closing = (list(map(clean, line.replace('"', "").split(delimiter))) for line in reversed(tail))
    rows -= len(list(takewhile(may_be_footer, filter(any, closing))))
    limits.check_shape(rows, columns)


def _without_notes(body: bytes, delimiter: str, width: int, context: Context) -> bytes:
    """Without blank lines at the end, nor closing notes such as "(24 rows)"."""
    end = len(body.rstrip(b"\n "))
    for _ in range(10 if width > 1 else 0):
        start = body.rfind(b"\n", 0, end) + 1
        line = body[start:end].decode()
        prose = body.endswith(b"\n\n", 0, start) or _NOTE.search(line)
        alone = line.startswith("# ") or (delimiter not in line and '"' not in line)
        if not (start and prose and alone and kind(clean(line)) == "word"):
            break
        warn_of_footer(line, context)
        end = len(body[:start].rstrip(b"\n "))
    return body[:end]


def _schema(width: int) -> dict[str, type[pl.String]]:
    return {f"column_{i}": pl.String for i in range(width)}


def _read_fast(body: bytes, delimiter: str, width: int, context: Context) -> pl.DataFrame | None:
    """The body by polars; None if it may be ragged, loosely quoted or over a limit."""
    mark, limits = delimiter.encode(), context.limits
    quoted = b'"' in body
    if not quoted and width > 1 and context.options.blank_rows != "missing":
        body = body.lstrip(b"\n")
        while b"\n\n" in body:
            body = body.replace(b"\n\n", b"\n")
    lines = body.count(b"\n") + 1
    if not quoted:
        limits.check_shape(lines - _CLOSING_LINES, width - 1)  # Blank rows take memory too.
    elif lines > limits.max_rows or lines * width > limits.max_cells:
        return None
    if delimiter == " " or (quoted and (b' "' in body and _loosely_quoted(body, mark))):
        return None
    try:
        frame = pl.read_csv(body, has_header=False, separator=delimiter, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    # Polars pads a short row. Every row is whole only if no delimiter is lacking.
    marks = body.count(mark)
    if quoted:
        inside = pl.all().str.count_matches(delimiter, literal=True).sum()
        marks -= sum(frame.select(inside).row(0))
    return frame if frame.width == width and marks == frame.height * (width - 1) else None


def _loosely_quoted(body: bytes, mark: bytes) -> bool:
    """Whether spaces stand before an opening quote."""
    return re.search(b"(?:^|\n|" + re.escape(mark) + b') +"', body) is not None


def _read_carefully(rows: Iterator[Sequence[str | None]], width: int) -> pl.DataFrame:
    frames = [pl.DataFrame(schema=_schema(width))]
    while batch := list(islice(rows, 1 + _BATCH_CELLS // width)):
        frames.append(pl.DataFrame(list(zip(*batch, strict=True)), _schema(width), orient="col"))
    frame = pl.concat(frames, rechunk=True)
    return frame if width == 1 else frame.select(pl.all().replace("", None))


def _checked_rows(
    body: bytes, head: _Head, lines_above: int, rows_above: int, context: Context
) -> Iterator[Sequence[str | None]]:
    """The body by Python's lenient parser, which can say where a fault is."""
    delimiter, widths = head.delimiter, head.widths
    width, number, line = widths[-1], rows_above, 0
    sentinel = "\0end\0"  # Comes back as a row of its own unless a quote is left open.
    lines = chain(map(bytes.decode, io.BytesIO(body)), [sentinel])
    reader = _reader(lines, delimiter)
    try:
        for records, row in enumerate(reader):
            if records % 1024 == 0:
                context.limits.check_shape(records - 1, width - 1)
            start, line = lines_above + line + 1, reader.line_num
            if row == [sentinel]:
                return
            if row and sentinel in row[-1]:
                raise csv.Error
            if len(row) != width and not "".join(row).strip():
                if width == 1 or len(row) > 1 or context.options.blank_rows == "missing":
                    yield [None] * width
                continue
            number += 1
            if len(row) < widths[0] or (len(row) > width and "".join(row[width:]).strip()):
                raise _ragged(row, number, start, widths[0], delimiter)
            yield row if len(row) == width else [*row, *[None] * width][:width]
    except csv.Error:
        problem = "a quote opens and is never closed. Close it, or write it doubled inside quotes."
        raise fault("unreadable_file", problem, row=number + 1) from None


def _ragged(row: Row, number: int, line: int, width: int, delimiter: str) -> Exception:
    remedy = "Fill in the rest" if len(row) < width else "Quote cells that hold the delimiter"
    return fault(
        "ragged_rows",
        f"line {line} has {count(len(row), 'cell')} where the table has {width:,}: "
        f"{quote(delimiter.join(row))}. {remedy}, or set `delimiter` or `skip_rows`.",
        row=number,
    )
