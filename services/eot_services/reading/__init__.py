"""Files as people have them, read into tables. The API and the command share this one path."""

from eot_services.reading.json_rows import check_json, rows_to_table
from eot_services.reading.options import ReadLimits, ReadOptions, TooLargeError
from eot_services.reading.reader import Reading, read_table

__all__ = [
    "ReadLimits",
    "ReadOptions",
    "Reading",
    "TooLargeError",
    "check_json",
    "read_table",
    "rows_to_table",
]
