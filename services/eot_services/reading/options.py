"""What a caller can say about a file, the limits on one, and the record of a reading."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field, field_validator

from eotcore.errors import InputError
from eotcore.options import Strict
from eotcore.result import Notice
from eotcore.tables import MAX_GROUPS

Format = Literal["csv", "json", "jsonl", "parquet", "arrow", "npy", "xlsx"]

Progress = Callable[[str, int, int | None], None]
"""Is told a stage of reading, the rows that it has done, and their total if that is known."""

_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_MARKS |= {"point": ".", "dot": "."}
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}


class ReadOptions(Strict):
    """How to read a file. Whatever is absent is worked out from the file."""

    format: Format | None = None
    """The file's format, inside any compression. `csv` covers every delimiter."""
    encoding: str | None = Field(default=None, max_length=40)
    """The text encoding, such as `utf-8`, `cp1250` or `shift_jis`."""
    delimiter: str | None = None
    """The character between cells, or `tab`, `space`, `comma`, `semicolon` or `pipe`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other of the two separates thousands."""
    header: bool | None = None
    """Whether the table's first row names the columns."""
    skip_rows: int | None = Field(default=None, ge=0, le=1_000_000)
    """Lines above the table, blank ones included."""
    blank_rows: Literal["skip", "missing"] | None = None
    """Whether a blank row is left out, or is a row of missing values."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 01/02/2024 has the day or the month first."""
    sheet: str | None = Field(default=None, max_length=200)
    """A workbook's sheet: its name, or its number from 1."""

    @field_validator("delimiter", "decimal", mode="before")
    @classmethod
    def _spelled_out(cls, value: Any) -> Any:
        return _MARKS.get(value, value) if isinstance(value, str) else value

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is not None and (len(value) != 1 or not value.isascii() or value in '"\r\n\0'):
            raise ValueError("must be one ASCII character other than a quote or a line end")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            name = codecs.lookup(value).name
            if name not in _NOT_FOR_FILES and "a".encode(name):
                return name
        except (LookupError, ValueError):
            pass
        raise ValueError("is not a known text encoding; try utf-8, utf-16 or cp1252")


class TooLargeError(InputError):
    """The file is over one of the limits."""

    def __init__(self, message: str, limit: str = "max_bytes") -> None:
        super().__init__(message, code="too_large")
        self.limit = limit


class ReadLimits(Strict):
    """Limits on one file or request."""

    max_bytes: int = Field(default=512 * 2**20, ge=1)
    """Bytes, as sent and after decompression."""
    max_streamed_bytes: int = Field(default=4 * 2**30, ge=1)
    """Bytes of a file that is read piece by piece, as sent and as a table. Unless this is set,
    `max_bytes` and `max_cells` bind such a file too where they are set."""
    max_rows: int = Field(default=20_000_000, ge=1)
    """Rows of one table."""
    max_columns: int = Field(default=20_000, ge=1)
    """Columns of one table. Each element of a vector counts as one."""
    max_cells: int = Field(default=50_000_000, ge=1)
    """Rows times columns."""
    max_groups: int = Field(default=MAX_GROUPS, ge=2)
    """Groups that `group_by` may make."""
    max_json_depth: int = Field(default=32, ge=1, le=200)
    """Arrays and objects inside one another."""

    def check_bytes(self, size: int, when: str = "") -> None:
        if size > self.max_bytes:
            raise self.exceeded("max_bytes", f"bytes{when}")

    def check_shape(self, rows: int, columns: int) -> None:
        if rows > self.max_rows:
            raise self.exceeded("max_rows", "rows")
        if columns > self.max_columns:
            raise self.exceeded("max_columns", "columns")
        if rows * columns > self.max_cells:
            raise self.exceeded("max_cells", "cells")

    def at_most(self, **most: int) -> "ReadLimits":
        return self.model_copy(update={k: min(v, getattr(self, k)) for k, v in most.items()})

    @property
    def streamed_bytes(self) -> str:
        """The name of the limit on the bytes of a file that is read piece by piece."""
        return "max_bytes" if self._binds_streamed("max_bytes") else "max_streamed_bytes"

    def check_streamed(self, size: int, rows: int = 0, columns: int = 0, when: str = "") -> None:
        self.check_shape(rows, columns * self._binds_streamed("max_cells"))
        self.check_shape(0, columns)
        size = max(size, 4 * rows * columns)  # No cell takes less.
        if size > getattr(self, self.streamed_bytes):
            raise self.exceeded(self.streamed_bytes, f"bytes{when}")

    def _binds_streamed(self, limit: str) -> bool:
        return self.model_fields_set & {limit, "max_streamed_bytes"} == {limit}

    def exceeded(self, limit: str, unit: str) -> TooLargeError:
        return TooLargeError(
            f"The data has more than {getattr(self, limit):,} {unit}. "
            f"Send a part of it, or raise EOT_LIMITS__{limit.upper()}.",
            limit,
        )


def no_progress(stage: str, rows: int, total: int | None) -> None:
    """Nobody is watching."""


@dataclass
class Context:
    """One reading in progress: what was asked, and what has been settled so far."""

    options: ReadOptions
    limits: ReadLimits
    as_written: bool = False
    progress: Progress = no_progress
    understood: dict[str, str | int | bool] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))
