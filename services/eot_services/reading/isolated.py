"""The program that unpacks a workbook, Parquet or Arrow file in a process of its own.

Their native readers allocate whatever a file claims to need, and abort if they cannot. Here a
damaged or inflating file ends this process, under a cap on memory, and not the service.

Requests and answers are a line of JSON and then a payload. It imports no package of the project, so
that it starts fast, and ends when its input closes or stays idle. A large file is not sent: it is
the standard input, the request is an argument, and the answers are runs of its rows.
"""

import contextlib
import datetime
import functools
import importlib.util
import io
import json
import select
import signal
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

Answer = tuple[dict[str, Any], bytes]
_IDLE_SECONDS = 300
_COLUMN_BUFFER = 2**16
_WHOLE_STEP = 2**17  # A file that is read whole is measured after each so many rows.


def columnar(data: bytes, request: dict[str, Any]) -> Answer:
    """The frame as uncompressed Arrow."""
    import polars as pl
    import pyarrow as pa

    try:
        source = Columnar(pa.BufferReader(data), request["format"])
    except (pa.ArrowException, OSError):  # polars writes types that pyarrow lacks.
        return _by_polars(data, request)
    shape = [source.count_rows(), len(source.schema)]
    if _over(shape, request):
        return {"shape": shape}, b""
    frames, size = [], 0
    for frame in source.frames(_WHOLE_STEP):
        frames.append(frame)
        size += frame.estimated_size()
        if size > request["max_bytes"]:
            return {"bytes": size}, b""
    return _framed({"shape": shape}, pl.concat(frames or [source.empty()]), request)


def _by_polars(data: bytes, request: dict[str, Any]) -> Answer:
    import polars as pl

    if request["format"] == "parquet":
        lazy = pl.scan_parquet(data)
    elif data.startswith(b"ARROW1"):
        lazy = pl.scan_ipc(data)
    else:
        lazy = pl.read_ipc_stream(data).lazy()
    shape = [lazy.select(pl.len()).collect().item(), len(lazy.collect_schema())]
    if _over(shape, request):
        return {"shape": shape}, b""
    return _framed({"shape": shape}, lazy.collect(), request)


def _framed(answer: dict[str, Any], frame: Any, request: dict[str, Any]) -> Answer:
    if frame.estimated_size() > request["max_bytes"]:
        return {"bytes": frame.estimated_size()}, b""
    payload = io.BytesIO()
    frame.write_ipc(payload, compression="uncompressed")
    return answer, payload.getvalue()


def runs(file: IO[bytes], request: dict[str, Any]) -> Iterator[Answer]:
    """Frames of "step" rows of the "columns"; without a step, an empty one and the row count."""
    source = Columnar(file, request["format"])
    if not request["step"]:
        yield _framed({"rows": source.count_rows()}, source.empty(), request)
        return
    for frame in source.frames(request["step"], request["columns"]):
        yield _framed({}, frame, request)


class Columnar:
    """A Parquet or Arrow file as polars frames.

    pyarrow decodes it, because polars would hold a whole row group and lacks some types.
    """

    def __init__(self, file: IO[bytes], format: str) -> None:
        import pyarrow.parquet as pq

        self._file, self._parquet = file, None
        if format == "parquet":
            self._parquet = pq.ParquetFile(
                file,
                buffer_size=_COLUMN_BUFFER,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",  # Nanoseconds end in the year 2262.
            )
        self.schema = self._parquet.schema_arrow if self._parquet else self._open_arrow().schema

    def count_rows(self) -> int:
        return self._parquet.metadata.num_rows if self._parquet else sum(map(len, self._batches(1)))

    def empty(self) -> Any:
        return frame_of([_plain_types().empty_batch(self.schema)])

    def frames(self, step: int, places: list[int] | None = None) -> Iterator[Any]:
        """Frames of ``step`` rows, but for the last, with all columns or those at these places."""
        names = [self.schema.names[place] for place in places or ()]
        for group in _regrouped(self._batches(step, names or None), step):
            yield frame_of([batch.select(names) if names else batch for batch in group])

    def _batches(self, step: int, names: list[str] | None = None) -> Iterator[Any]:
        if self._parquet:
            # One group at a time, since each has its own levels for a nested categorical.
            for group in range(self._parquet.num_row_groups):
                yield from self._parquet.iter_batches(step, [group], names, use_threads=False)
        elif hasattr(reader := self._open_arrow(), "get_batch"):
            yield from map(reader.get_batch, range(reader.num_record_batches))
        else:
            yield from reader

    def _open_arrow(self) -> Any:
        import pyarrow as pa

        self._file.seek(0)
        indexed = self._file.read(6) == b"ARROW1"
        self._file.seek(0)
        return (pa.ipc.open_file if indexed else pa.ipc.open_stream)(self._file)


def frame_of(batches: list[Any]) -> Any:
    """One or more record batches as a polars frame."""
    import polars as pl
    import pyarrow as pa

    for batch in batches:
        batch.validate(full=True)
    table = pa.Table.from_batches(list(map(_plain_types().plain_batch, batches)))
    frame = pl.DataFrame(table)
    frame.columns = table.column_names  # polars makes up a name for an empty one.
    return frame


@functools.cache
def _plain_types() -> types.ModuleType:
    """:mod:`eotcore.arrow`, loaded without the rest of its package, which is slow to import."""
    package = importlib.util.find_spec("eotcore")
    assert package and package.origin
    spec = importlib.util.spec_from_file_location("plain", Path(package.origin).parent / "arrow.py")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _regrouped(batches: Iterator[Any], step: int) -> Iterator[list[Any]]:
    """Lists of batches, each with ``step`` rows but for the last."""
    held, room = list[Any](), step
    for batch in batches:
        while len(batch) >= room:
            yield [*held, batch[:room]]
            held, room, batch = [], step, batch[room:]
        if len(batch):
            held.append(batch)
            room -= len(batch)
    if held:
        yield held


def workbook(data: bytes, request: dict[str, Any]) -> Answer:
    """A sheet's rows as JSON: the one asked for, else the first that is mainly data."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    answer: dict[str, Any] = {"sheets": names, "others": []}
    if (wanted := request["sheet"]) is not None:
        known = {str(number): name for number, name in enumerate(names, 1)}
        known |= {name.strip().casefold(): name for name in names}
        chosen = known.get(wanted.strip().casefold())
    else:
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        weights = {name: _weight(book.get_sheet_by_name(name)) for name in visible[1:] and visible}
        most = max(weights.values(), default=0)
        full = [name for name, weight in weights.items() if 10 * weight >= most] or visible or names
        chosen, answer["others"] = next(iter(full), None), full[1:]
    if chosen is None:
        return answer, b""
    sheet = book.get_sheet_by_name(chosen)
    answer |= {"sheet": chosen, "top": (sheet.start or (0, 0))[0]}
    if _over([sheet.height - 100, sheet.width], request):  # Less any title and header.
        return answer | {"shape": [sheet.height, sheet.width]}, b""
    payload = json.dumps(sheet.to_python(), default=_spell).encode()
    if len(payload) > request["max_bytes"]:
        return {"bytes": len(payload)}, b""
    return answer, payload


def _weight(sheet: Any) -> float:
    """How much the top of a sheet looks like data. Notes are few cells, and all text."""
    rows = sheet.to_python(nrows=30)
    return sum(0.05 if isinstance(cell, str) else 1 for row in rows for cell in row if cell != "")


def _spell(cell: datetime.date | datetime.time | datetime.timedelta) -> str | float:
    return cell.total_seconds() if isinstance(cell, datetime.timedelta) else cell.isoformat()


def _over(shape: list[int], request: dict[str, Any]) -> bool:
    rows, columns = shape
    limits = (request["max_rows"], request["max_columns"], request["max_cells"])
    return any(a > b for a, b in zip((rows, columns, rows * columns), limits, strict=True))


def _cap_memory(size: int) -> None:
    with contextlib.suppress(ImportError, OSError, ValueError):  # Not every system has it.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))


def send(stream: IO[bytes], message: dict[str, Any], payload: bytes) -> None:
    stream.write(json.dumps([message, len(payload)]).encode() + b"\n")
    stream.write(payload)
    stream.flush()


def receive(stream: IO[bytes]) -> Answer | None:
    """The next message and its payload; None if the stream ends first."""
    line = stream.readline()
    if not line.endswith(b"\n"):
        return None
    message, size = json.loads(line)
    payload = stream.read(size)
    return (message, payload) if len(payload) == size else None


@contextlib.contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise
    except BaseException as error:  # A panic in Rust is not an Exception.
        exhausted = isinstance(error, MemoryError) or "limit exceeded" in str(error)
        send(sys.stdout.buffer, {"exhausted" if exhausted else "error": str(error)}, b"")


def main() -> None:
    _cap_memory(int(sys.argv[1]))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    if len(sys.argv) > 2:
        with _reporting_failure():
            for answer in runs(sys.stdin.buffer, json.loads(sys.argv[2])):
                send(sys.stdout.buffer, *answer)
            send(sys.stdout.buffer, {"end": True}, b"")
        return
    while asked := receive(sys.stdin.buffer):
        request, data = asked
        with _reporting_failure():
            unpack = workbook if request["format"] == "xlsx" else columnar
            send(sys.stdout.buffer, *unpack(data, request))
        if sys.platform != "win32" and not select.select([sys.stdin], [], [], _IDLE_SECONDS)[0]:
            return


if __name__ == "__main__":
    main()
