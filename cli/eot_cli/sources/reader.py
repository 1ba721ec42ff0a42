"""From a sample's location to one file, and from that to a table."""

import argparse
import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import IO, Any, Self

from eot_cli import files
from eot_cli.output.progress import Meter
from eot_cli.sources.listing import Listing, Member, list_local
from eot_cli.sources.locations import is_s3, last_part, sample_names, shown
from eot_cli.sources.partitions import Partition, partitions_of
from eot_services.limits import Limits
from eot_services.reading import Flow, Progress, Reading, ReadOptions, read_file
from eotcore import InputError, Table
from eotcore.tables import LongTable, spooled

SAMPLE_HELP = (
    "A file, a folder, a quoted glob, an s3:// prefix or - for standard input. "
    "With --db, a table's name or a query."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--db",
        metavar="URL",
        default=os.environ.get("EOT_DB"),
        help="Each sample is a table or a query of this SQLite, DuckDB or PostgreSQL database. "
        "Default: EOT_DB, which keeps a password out of the process list.",
    )


@dataclass(frozen=True)
class SampleFile:
    """A sample's rows as one file, which stays open as long as its reader."""

    place: str  # For messages.
    name: str  # For the dataset, if it is uploaded.
    file: IO[bytes]
    options: ReadOptions
    warnings: list[str] = field(default_factory=list)

    @property
    def reading(self) -> dict[str, Any]:
        """The options to upload the file with."""
        return self.options.model_dump(mode="json", exclude_unset=True)


@dataclass(frozen=True)
class Loaded:
    table: Table | LongTable
    warnings: list[str]


class Reader:
    """Reads the samples of one command. Errors start with the place of the sample."""

    def __init__(self, options: ReadOptions, limits: Limits, database: str | None = None) -> None:
        self._options, self._limits = options, limits
        self._database = database or None
        self._files = ExitStack()
        self.warnings: list[str] = []
        """About files that :meth:`partitions` passed over."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def names(self, locations: Sequence[str]) -> list[str]:
        """Short names that tell samples apart."""
        return sample_names(locations, in_database=self._database is not None)

    def partitions(self, location: str) -> list[Partition] | None:
        """The windows of a folder, a glob or a prefix, oldest first. None for other locations."""
        with files.blaming(shown(location)):
            found = None if self._database else self._list(location)
            if not isinstance(found, Listing):
                return None
            self.warnings += [f"{shown(location)}: {warning}" for warning in found.warnings]
            return partitions_of(found.members, self._options.date_order)

    def open(self, source: str | Partition, meter: Meter | None = None) -> SampleFile:
        """The rows as one file, to upload or to load."""
        return self._open(source, meter, self._files)

    def load(self, source: str | Partition | SampleFile, meter: Meter | None = None) -> Loaded:
        """The table. A large one waits on disk, in pieces."""
        with ExitStack() as stack:
            sample = source if isinstance(source, SampleFile) else self._open(source, meter, stack)
            reading = self.read(sample, meter)
            with files.blaming(sample.place):
                table = (
                    reading.table
                    if isinstance(reading, Reading)
                    else spooled(reading.rows, reading.pieces())
                )
        warnings = [f"{sample.place}: {warning.message}" for warning in reading.warnings]
        return Loaded(table, [*sample.warnings, *warnings])

    def read(
        self, sample: SampleFile, meter: Meter | None = None, *, as_written: bool = False
    ) -> Reading | Flow:
        with files.blaming(sample.place):
            return read_file(
                sample.file,
                options=sample.options,
                limits=self._limits.limits,
                large_bytes=self._limits.large_table_bytes,
                filename=sample.name,
                as_written=as_written,
                progress=_progress(meter, sample.name),
            )

    def _open(self, source: str | Partition, meter: Meter | None, stack: ExitStack) -> SampleFile:
        if isinstance(source, Partition):
            found = Listing(list(source.members), [])
            with files.blaming(source.label):
                return self._join(found, source.keys, source.label, meter, stack)
        place = shown(source)
        with files.blaming(place):
            if self._database is not None:
                return self._query(self._database, source, meter, stack)
            listed = self._list(source)
            if isinstance(listed, Listing):
                return self._join(listed, (), place, meter, stack)
            file = None if listed is None else stack.enter_context(listed.open())
        file = file or stack.enter_context(files.opened(source))
        return SampleFile(place, last_part(source), file, self._options)

    def _list(self, location: str) -> Listing | Member | None:
        if is_s3(location):
            from eot_cli.sources.bucket import list_bucket  # Loads obstore.

            return list_bucket(location)
        if "://" in location and not os.path.exists(location):
            raise InputError("Of URLs, only s3:// is read. A database's goes in --db.")
        return None if location == files.STDIN else list_local(location)

    def _join(
        self, found: Listing, keys: Sequence[str], place: str, meter: Meter | None, stack: ExitStack
    ) -> SampleFile:
        """The files as one. Their Hive keys become columns, but for the ``keys`` given."""
        from eot_services.reading.joining import Joiner  # Loads polars.

        warnings = [f"{place}: {warning}" for warning in found.warnings]
        first, *others = found.members
        if not others and first.keys.keys() <= set(keys):
            file = stack.enter_context(first.open())
            return SampleFile(place, last_part(first.path), file, self._options, warnings)
        name = last_part(place)
        joiner = Joiner(self._options, self._limits.limits, _progress(meter, name))
        for member in found.members:
            constants = {key: value for key, value in member.keys.items() if key not in keys}
            with member.open() as file, files.blaming(member.path):
                joiner.add(file, member.path, constants)
        with files.room_on_disk():
            joined = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            options = joiner.write(joined)
            joined.flush()
        warnings += [f"{place}: {warning.message}" for warning in joiner.warnings]
        return SampleFile(place, name, joined, options, warnings)

    def _query(self, url: str, source: str, meter: Meter | None, stack: ExitStack) -> SampleFile:
        from eot_cli.sources.databases.export import export  # Loads polars.

        (name,) = self.names([source])
        with files.room_on_disk():
            file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        export(url, source, file, self._limits.limits, _progress(meter, name))
        given = self._options.model_dump(include={"decimal", "date_order"}, exclude_none=True)
        return SampleFile(shown(source), name, file, ReadOptions(**given))


def _progress(meter: Meter | None, name: str) -> Progress:
    def tell(stage: str, rows: int, total: int | None) -> None:
        if meter is not None:
            meter.update(f"{name}: {stage.lower()}", rows, total)

    return tell
