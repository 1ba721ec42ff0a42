"""Files as people have them, read into tables. The API and the command share this one path."""

from eot_services.reading.json_rows import rows_to_table
from eot_services.reading.large import Flow, read_file, row_bytes, size_of, streamed_format
from eot_services.reading.options import Progress, ReadLimits, ReadOptions, TooLargeError
from eot_services.reading.reader import Reading, read_table
from eot_services.reading.sizing import check_json

__all__ = [
    "Flow",
    "Progress",
    "ReadLimits",
    "ReadOptions",
    "Reading",
    "TooLargeError",
    "check_json",
    "read_file",
    "read_table",
    "row_bytes",
    "rows_to_table",
    "size_of",
    "streamed_format",
]
