"""Where a command's samples live: files, folders, globs, S3 prefixes and databases.

Each is read here, on the caller's side. A service only ever gets an uploaded file.
"""

from eot_cli.sources.locations import sample_names, shown
from eot_cli.sources.partitions import Partition
from eot_cli.sources.reader import SAMPLE_HELP, Loaded, Reader, SampleFile, add_arguments

__all__ = [
    "SAMPLE_HELP",
    "Loaded",
    "Partition",
    "Reader",
    "SampleFile",
    "add_arguments",
    "sample_names",
    "shown",
]
