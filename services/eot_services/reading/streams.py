"""A large CSV or JSON Lines file, parsed block by block into frames in a temporary file."""

from collections.abc import Iterator
from typing import IO

from eot_services.reading.compression import chunks_of
from eot_services.reading.decoding import utf8_blocks
from eot_services.reading.delimited import parse_delimited
from eot_services.reading.frames import SpooledFrames
from eot_services.reading.grid import Grid, find_grid
from eot_services.reading.json_rows import parse_documents
from eot_services.reading.options import Context
from eot_services.reading.records import Flattener
from eot_services.reading.sizing import check_json
from eotcore.tables import fault

_BLOCK_BYTES = 2**23


def spool_delimited(file: IO[bytes], context: Context) -> Grid:
    names, frames = parse_delimited(_blocks(file, context), context)
    spool = SpooledFrames()
    for frame in frames:
        spool.add(frame)
        _advance(spool.rows, frame.width, context)
    return find_grid(spool, names, context)


def spool_records(file: IO[bytes], context: Context) -> SpooledFrames:
    """JSON Lines whose rows are objects."""
    flattener = Flattener()
    warned = len(context.warnings)
    while True:
        spool = SpooledFrames()
        lines_above = 0
        for block in _blocks(file, context):
            check_json(block, context.limits)
            records = parse_documents(block.decode(), context.limits, lines_above)
            if set(map(type, records)) - {dict}:
                row = spool.rows + 1 + [type(record) is dict for record in records].index(False)
                problem = "this is no object, and row 1 is. Give every row the same form."
                raise fault("ragged_rows", problem, row=row)
            spool.add(flattener.frame(records))
            lines_above += block.count(b"\n")
            _advance(spool.rows, len(flattener.names), context)
        if not flattener.outdated:
            spool.keep(flattener.names)
            return spool
        flattener.restart()
        del context.warnings[warned:]


def _blocks(file: IO[bytes], context: Context) -> Iterator[bytes]:
    size = 0
    for block in utf8_blocks(chunks_of(file, context, _BLOCK_BYTES), context):
        size += len(block)
        context.limits.check_streamed(size, when=" after decompression")
        yield block


def _advance(rows: int, columns: int, context: Context) -> None:
    # A few of the rows, and one column, may prove to be no data. The exact check comes later.
    context.limits.check_streamed(0, max(0, rows - 1000), columns - 1, " after decompression")
    context.progress("Reading", rows, None)
