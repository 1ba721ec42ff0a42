"""Several files as one, which is then read or uploaded like any other.

Types are settled over all the rows, and not file by file: 01/02/2024 in one day's file is read by
the order that other days show. So CSV files make one CSV file, and any others an Arrow stream.
"""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np
import polars as pl
import pyarrow as pa

from eot_services.reading import binary, streams
from eot_services.reading.frames import SpooledFrames
from eot_services.reading.isolated import Columnar
from eot_services.reading.large import streamed_format
from eot_services.reading.options import Context, Format, Progress, ReadLimits, ReadOptions
from eot_services.reading.reader import read_table
from eotcore.errors import InputError
from eotcore.result import Notice
from eotcore.tables import Cells, fault, fold, is_frame_index, piece_rows
from eotcore.wording import count, listing

_Named = tuple[list[str], Iterator[pl.DataFrame]]  # The names of a file's columns, and its rows.


class Joiner:
    """Takes files that have the same columns, in any order, and writes their rows as one file."""

    def __init__(self, options: ReadOptions, limits: ReadLimits, progress: Progress) -> None:
        self._options, self._limits, self._progress = options, limits, progress
        self._spool = SpooledFrames()
        self._names: dict[str, str] = {}  # As the first file spells them, by a key of their own.
        self._first = ""
        self._delimiters: list[str | None] = []  # Of each file, or None if it is not CSV.
        self._has_names = False
        self._warnings: dict[str, list[tuple[str, str]]] = {}  # Files and messages, by code.

    def add(self, file: IO[bytes], name: str, constants: Mapping[str, str | None]) -> None:
        """Append a file's rows, with these further columns. A file without rows is passed over."""
        context = Context(self._options, self._limits)
        try:
            names, frames = self._read(file, name, context)
        except InputError as error:
            if error.code != "empty_file":
                raise
            return
        own = set(map(fold, names))
        added = {key: value for key, value in constants.items() if fold(key) not in own}
        keys = self._line_up([*names, *added], name)
        for frame in frames:
            filled = (
                pl.repeat(v, frame.height, dtype=pl.String, eager=True) for v in added.values()
            )
            columns = [*frame.get_columns(), *filled]
            self._spool.add(pl.DataFrame(dict(zip(keys, columns, strict=True))))
            self._limits.check_streamed(0, self._spool.rows, len(keys))
            self._progress("Reading", self._spool.rows, None)
        delimiter = context.understood.get("delimiter")
        self._delimiters.append(None if delimiter is None else str(delimiter))
        self._has_names |= bool(added or context.understood.get("header", True))
        for notice in context.warnings:
            self._warnings.setdefault(notice.code, []).append((name, notice.message))

    @property
    def warnings(self) -> list[Notice]:
        """One of each kind, which names the first file that gave it."""
        found = []
        for code, ((name, message), *others) in self._warnings.items():
            files = f"{name} and {count(len(others), 'other file')}" if others else name
            found.append(Notice(code=code, message=f"{files}: {message}"))
        return found

    def write(self, file: IO[bytes]) -> ReadOptions:
        """Write the rows, and say how to read them."""
        if not self._spool.rows:
            raise fault("empty_file", "no file has rows of data. Check that the export finished.")
        self._spool.keep(self._names)
        given = self._options.model_dump(include={"decimal", "date_order"}, exclude_none=True)
        if None in self._delimiters:
            names = list(self._names.values())
            self._spool.write_arrow(file, names, self._progress)
            return ReadOptions(**given)
        delimiter = (self._delimiters[0] or ",").replace(" ", "\t")
        self._write_delimited(file, delimiter)
        layout = {"header": self._has_names, "skip_rows": 0, "blank_rows": "missing"}
        return ReadOptions(format="csv", encoding="utf-8", delimiter=delimiter, **layout, **given)

    def _write_delimited(self, file: IO[bytes], delimiter: str) -> None:
        gap = '""' if len(self._names) == 1 else ""  # Empty lines at the end would be lost.
        header = pl.DataFrame({key: [name] for key, name in self._names.items()})
        rows = 0
        if self._has_names:
            header.write_csv(file, include_header=False, separator=delimiter)
        for frame in self._spool:
            frame.write_csv(file, include_header=False, separator=delimiter, null_value=gap)
            rows += frame.height
            self._progress("Joining", rows, self._spool.rows)

    def _line_up(self, names: list[str], file: str) -> list[str]:
        """A key for each column, which is the same for that column in every file."""
        seen = Counter[str]()
        own = {}
        for name in names:
            own[f"{seen[fold(name)]} {fold(name)}"] = name
            seen[fold(name)] += 1
        if not self._names:
            self._names, self._first = own, file
        # pandas saves its index with some of a table's files and not with others.
        lacking = [n for key, n in self._names.items() if key not in own and not is_frame_index(n)]
        added = [n for key, n in own.items() if key not in self._names and not is_frame_index(n)]
        if lacking or added:
            changes = [f"lacks {listing(lacking)}"] * bool(lacking)
            changes += [f"adds {listing(added)}"] * bool(added)
            raise InputError(
                f"Against {self._first}, it {' and '.join(changes)}. One sample needs the same "
                "columns in every file: choose those with a glob, or see when they changed with "
                "`eot monitor`.",
                code="column_mismatch",
            )
        for key in self._names.keys() - own.keys():
            del self._names[key]
        return list(own)

    def _read(self, file: IO[bytes], name: str, context: Context) -> _Named:
        format = streamed_format(file, self._options, name)
        if format == "csv":
            grid = streams.spool_delimited(file, context)
            return list(grid.names.values()), iter(grid)
        if format == "jsonl":
            records = streams.spool_records(file, context)
            return records.empty.columns, iter(records)
        if format in ("parquet", "arrow"):
            return _columnar(file, format)
        self._limits.check_bytes(file.seek(0, os.SEEK_END))
        file.seek(0)
        reading = read_table(
            file.read(), options=self._options, limits=self._limits, filename=name, as_written=True
        )
        context.warnings += reading.warnings
        cells = map(reading.table.cells, range(len(reading.table.columns)))
        frame = pl.DataFrame({str(place): _series(one) for place, one in enumerate(cells)})
        return list(reading.table.names), iter([frame])


def _columnar(file: IO[bytes], format: Format) -> _Named:
    """These are the caller's own files, and may be thousands, so this process decodes them."""

    def frames() -> Iterator[pl.DataFrame]:
        with binary.converting(format, pa.ArrowException, OSError):
            yield from source.frames(piece_rows(len(source.schema)))

    with binary.converting(format, pa.ArrowException, OSError):
        source = Columnar(file, format)
        if not source.count_rows():
            raise fault("empty_file", "the file has no rows.")
    return source.schema.names, frames()


def _series(cells: Cells) -> pl.Series:
    """A column in a form that is read back as the same cells."""
    if cells.levels is not None:
        values = pl.Series([*cells.levels, None], dtype=pl.String).gather(cells.values)
    elif cells.type == "timestamp":
        microseconds = pl.Series(np.round(cells.values * 1e6), nan_to_null=True)
        return microseconds.cast(pl.Int64).cast(pl.Datetime("us"))
    else:
        values = pl.Series(cells.values.astype(cells.storage), nan_to_null=True)
    if cells.written is None:
        return values
    text = values if cells.levels else values.cast(pl.String).str.strip_suffix(".0")
    return _series(cells.written).fill_null(text)
