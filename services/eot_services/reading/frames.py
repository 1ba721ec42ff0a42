"""A long table as a sequence of polars frames, which can be read more than once."""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Protocol

import polars as pl

from eot_services.reading import binary
from eot_services.reading.options import Format, Progress, ReadLimits
from eotcore.arrays import Ints
from eotcore.tables import Spool, spell


class Frames(Protocol):
    @property
    def rows(self) -> int: ...

    @property
    def empty(self) -> pl.DataFrame:
        """The columns, without rows."""

    def read(self, step: int, only: list[int] | None = None) -> Iterator[pl.DataFrame]:
        """Frames of ``step`` rows, but for the last, with all columns or those at these places."""


class DecodedFrames:
    """A Parquet or Arrow file, which another process decodes."""

    def __init__(self, file: IO[bytes], format: Format, limits: ReadLimits) -> None:
        self._source = (file, format, limits)
        ((answer, self.empty),) = binary.decoded_runs(*self._source, 0)
        self.rows: int = answer["rows"]

    def read(self, step: int, only: list[int] | None = None) -> Iterator[pl.DataFrame]:
        return (frame for _, frame in binary.decoded_runs(*self._source, step, only))


class SpooledFrames:
    """Frames in a temporary file.

    They are read back with the same columns, each in a type that holds all its values. A column
    that a frame lacked is missing there.
    """

    def __init__(self) -> None:
        self._spool = Spool[bytes]()
        self._types: dict[str, list[pl.DataType]] = {}
        self._declared: dict[str, pl.DataType] = {}  # For a column that never has a value.
        self.rows = 0

    def add(self, frame: pl.DataFrame) -> None:
        for series in frame.get_columns():
            types = self._types.setdefault(series.name, [])
            self._declared.setdefault(series.name, series.dtype)
            if series.count() and series.dtype not in types:
                types.append(series.dtype)
        self._spool.append(frame.write_ipc(None, compression="lz4").getvalue())
        self.rows += frame.height

    def keep(self, names: Iterable[str]) -> None:
        """From now on, give only these columns, in this order."""
        self._types = {name: self._types[name] for name in names}

    @property
    def empty(self) -> pl.DataFrame:
        types = {name: found or [self._declared[name]] for name, found in self._types.items()}
        return pl.DataFrame(schema={name: _common(found) for name, found in types.items()})

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return self._conformed(self.empty.schema)

    def read(self, step: int, only: list[int] | None = None) -> Iterator[pl.DataFrame]:
        empty = self.empty
        return recut(self._conformed((empty if only is None else empty[:, only]).schema), step)

    def write_arrow(self, file: IO[bytes], names: list[str], progress: Progress) -> None:
        """Write them as one Arrow stream, under these column names."""
        import pyarrow as pa

        schema = self.empty.to_arrow().rename_columns(names).schema
        options = pa.ipc.IpcWriteOptions(compression="lz4")
        with pa.ipc.new_stream(file, schema, options=options) as writer:
            rows = 0
            for frame in self:
                writer.write_table(frame.rechunk().to_arrow().rename_columns(names))
                rows += frame.height
                progress("Joining", rows, self.rows)

    def _conformed(self, schema: pl.Schema) -> Iterator[pl.DataFrame]:
        for data in self._spool:
            frame = pl.read_ipc(io.BytesIO(data))
            own = frame.to_dict()
            gaps = pl.Series([None], dtype=pl.Null).new_from_index(0, frame.height)
            yield pl.DataFrame({n: _cast(own.get(n, gaps), kind) for n, kind in schema.items()})


def compact(frame: pl.DataFrame) -> pl.DataFrame:
    """A copy. A few strings taken from a large frame would keep all of its text in memory."""
    return pl.read_ipc(frame.write_ipc(None).getvalue())


def rows_at(frames: Iterable[pl.DataFrame], places: Ints) -> pl.DataFrame:
    """The rows at these ascending places."""
    found, start = [], 0
    for frame in frames:
        found.append(
            compact(frame[places[(places >= start) & (places < start + len(frame))] - start])
        )
        start += len(frame)
    return pl.concat(found)


def recut(frames: Iterable[pl.DataFrame], step: int) -> Iterator[pl.DataFrame]:
    """The same rows in frames of ``step``, but for the last."""
    held, room = list[pl.DataFrame](), step
    for frame in frames:
        while frame.height >= room:
            yield pl.concat([*held, frame[:room]], rechunk=True)
            frame = frame[room:]
            held, room = [], step
        if frame.height:
            held.append(frame)
            room -= frame.height
    if held:
        yield pl.concat(held, rechunk=True)


def _common(types: list[pl.DataType]) -> pl.DataType:
    """The type that holds values of all these types: text, if no other does."""
    if len(types) == 1:
        return types[0]
    if all(kind in (pl.Date, pl.Datetime) for kind in types):
        return pl.Datetime("us")
    if all(kind in (pl.Categorical, pl.Enum) for kind in types):
        return pl.Categorical()
    if all(kind.is_numeric() for kind in types) and not all(kind.is_integer() for kind in types):
        return pl.Float64()
    families = {"integer" if kind.is_integer() else kind.base_type() for kind in types}
    if len(families) == 1:
        with suppress(pl.exceptions.PolarsError):
            empties = [pl.DataFrame(schema={"": kind}) for kind in types]
            common = pl.concat(empties, how="vertical_relaxed").dtypes[0]
            if common != pl.Int128:  # Arrow has no such type.
                return common
    return pl.String()


def _cast(series: pl.Series, kind: pl.DataType) -> pl.Series:
    if series.dtype == kind:
        return series
    if not series.count():
        return pl.Series(dtype=kind).extend_constant(None, len(series))
    if kind == pl.String and series.dtype not in (pl.Categorical, pl.Enum):
        return pl.Series(list(map(spell, series.to_list())), dtype=pl.String)
    return series.cast(kind)
