"""Workbooks, Parquet, Arrow and NumPy files."""

import io
import json
import math
import tokenize
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import zip_longest
from typing import IO, Any, Literal

import numpy as np
import polars as pl

from eot_services.reading import helper
from eot_services.reading.grid import grid_table
from eot_services.reading.json_rows import rows_to_table
from eot_services.reading.layout import HEAD_ROWS, find_layout
from eot_services.reading.options import Context, Format, ReadLimits, TooLargeError
from eotcore.errors import InputError
from eotcore.tables import Table, clean, fault, spell
from eotcore.wording import listing, quote

_TITLES = {
    "parquet": "Parquet",
    "arrow": "Arrow",
    "xlsx": "a workbook",
    "npy": ".npy",
    "jsonl": "JSON Lines",
}
_BASE_MEMORY = 2**30
_CONVERSION_ERRORS: tuple[type[BaseException], ...] = (
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    OverflowError,
    TypeError,
    ValueError,
)


def read_columnar(data: bytes, format: Format, context: Context) -> Table:
    _, payload = _unpack(data, format, context)
    with converting(format):
        return rows_to_table(pl.read_ipc(payload), context.limits)


def decoded_runs(
    file: IO[bytes], format: Format, limits: ReadLimits, step: int, columns: list[int] | None = None
) -> Iterator[tuple[dict[str, Any], pl.DataFrame]]:
    """What :func:`isolated.runs` answers."""
    request = limits.model_dump() | {"format": format, "step": step, "columns": columns}
    with closing(helper.stream(request, file, _memory(limits))) as answers:
        for answer, payload in answers:
            _check(answer, format, limits)
            yield answer, pl.read_ipc(payload)


@contextmanager
def converting(format: Format, *others: type[Exception]) -> Iterator[None]:
    """Blame the file for errors of conversion, and for these others."""
    failures = (*_CONVERSION_ERRORS, *others)
    try:
        yield
    except InputError:
        raise
    except failures as error:
        raise _unreadable(format, str(error)) from None  # A value that Python has no form for.


def read_workbook(data: bytes, context: Context) -> Table:
    answer, payload = _unpack(data, "xlsx", context)
    if "sheet" not in answer:
        problem = f"there is no such sheet. Set `sheet` to one of {listing(answer['sheets'], 30)}."
        raise fault("unknown_sheet", problem, option="sheet")
    context.understood["sheet"] = answer["sheet"]
    if answer["others"]:
        message = f"Read the sheet {quote(answer['sheet'])}, and not {listing(answer['others'])}."
        context.warn("other_sheets", f"{message} To read another, set `sheet`.")
    rows = json.loads(payload)
    # Rows count from the top of the sheet, as the spreadsheet shows them.
    skip = (context.options.skip_rows or 0) - answer["top"]
    rows = rows[skip:] if skip >= 0 else [[]] * min(-skip, HEAD_ROWS // 2) + rows
    head = [[clean(spell(cell) or "") for cell in row] for row in rows[:HEAD_ROWS]]
    layout = find_layout(head, context)
    columns = list(zip_longest(*rows[layout.start :], fillvalue=""))
    exact = np.array([[type(cell) in (int, float) for cell in column] for column in columns], bool)
    body = pl.DataFrame({str(i): _as_text(column) for i, column in enumerate(columns)})
    return grid_table(body, layout.names if columns else None, context, exact.T)


def _as_text(column: tuple[Any, ...]) -> pl.Series:
    if set(map(type, column)) == {float}:
        return pl.Series(column).cast(pl.String)
    return pl.Series([spell(cell) or None for cell in column], dtype=pl.String)


def read_npy(data: bytes, context: Context) -> Table:
    stream = io.BytesIO(data)
    shape, order, dtype = npy_header(stream)
    with converting("npy"):
        array = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
        array = array.reshape(shape, order=order)
    return rows_to_table(array, context.limits)


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], Literal["C", "F"], np.dtype[Any]]:
    try:
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read(stream)
        if min(shape, default=0) < 0 or not dtype.itemsize:
            raise ValueError("the header is not valid")
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise _unreadable("npy", str(error)) from None
    if dtype.hasobject:
        raise fault(
            "unsupported_format",
            "the .npy file holds pickled objects, which are never loaded. "
            "Save a numeric array, or use Parquet or CSV.",
        )
    return shape, "F" if fortran else "C", dtype


def _unreadable(format: Format, reason: str) -> Exception:
    reason = quote(reason.strip().partition("\n")[0], 160)
    problem = f"the file cannot be read as {_TITLES[format]} ({reason}). Save or send it again."
    return fault("unreadable_file", problem)


def _unpack(data: bytes, format: Format, context: Context) -> tuple[dict[str, Any], bytes]:
    limits = context.limits
    request = limits.model_dump() | {"format": format, "sheet": context.options.sheet}
    answer, payload = helper.unpack(request, data, _memory(limits))
    _check(answer, format, limits)
    return answer, payload


def _memory(limits: ReadLimits) -> int:
    return _BASE_MEMORY + 4 * limits.max_bytes


def _check(answer: dict[str, Any], format: Format, limits: ReadLimits) -> None:
    if "exhausted" in answer:
        memory = _memory(limits)
        stray = " Delete any cells far outside the table." * (format == "xlsx")
        raise TooLargeError(
            f"The file needs more than {memory:,} bytes of memory to unpack, or is damaged.{stray} "
            "Send a part of it, or raise EOT_LIMITS__MAX_BYTES."
        )
    if "error" in answer:
        raise _unreadable(format, answer["error"])
    limits.check_bytes(answer.get("bytes", 0), " after decompression")
    limits.check_shape(*answer.get("shape", (0, 0)))
