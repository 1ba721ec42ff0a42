"""A file as a table for a test in this process. A large one waits on disk, in pieces."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO

from eot_cli.files import room_on_disk
from eot_services.reading import Flow, Reading
from eotcore import Table, pack, unpack
from eotcore.tables import LongTable, Outline


def table_of(reading: Reading | Flow) -> Table | LongTable:
    if isinstance(reading, Reading):
        return reading.table
    with room_on_disk():
        # It has no name, so it goes with this process, however that ends.
        spill = tempfile.TemporaryFile()  # noqa: SIM115
        return _spilt(reading, spill)


def _spilt(flow: Flow, spill: IO[bytes]) -> LongTable:
    starts, lock = [0], threading.Lock()

    def written() -> Iterator[Table]:
        for piece in flow.pieces():
            spill.write(pack(piece))
            starts.append(spill.tell())
            yield piece

    def piece(index: int) -> Table:
        with lock:
            spill.seek(starts[index])
            data = spill.read(starts[index + 1] - starts[index])
        return unpack(data, Table)

    weakref.finalize(piece, spill.close)
    outline = Outline.of(flow.rows, written())
    spill.flush()
    return LongTable(outline, piece)
