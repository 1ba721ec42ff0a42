"""Long tables in files: ``FOLDER/TABLE/outline``, and ``piece-0``, ``piece-1`` ... beside it.

The store names its own folder, which holds a marker. A process that finds the marker sees the
same files as the others, whatever path or address leads it there.
"""

import logging
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from eot_services.errors import (
    FilesSetupError,
    FilesUnavailableError,
    NotFoundError,
    UnavailableError,
    UnreadableFileError,
)
from eot_services.files import Files, open_files
from eot_services.files.checksum import verified, with_checksum
from eot_services.models import new_id
from eot_services.reading import row_bytes
from eot_services.settings import Settings
from eot_services.store.connection import Actions, RedisClient, available, micros
from eotcore import InputError, Table, pack, unpack
from eotcore.tables import Column, LongTable, Outline

log = logging.getLogger(__name__)

T = TypeVar("T")

_MARKER = "marker"
_OURS = re.compile(r"outline|piece-\d+")
_UNSET = (
    "This store keeps large tables in files, and a process has no EOT_FILES_URL. Give every "
    "process the same settings."
)


@dataclass(frozen=True)
class Written:
    """A long table whose files are complete."""

    key: str
    rows: int
    columns: tuple[Column, ...]  # without levels
    bytes: int


def _table_id(key: str) -> str:
    return key.rpartition(":")[2]


def _place(folder: str, key: str) -> str:
    return f"{folder}/{_table_id(key)}"


def _remove(files: Files, place: str) -> None:
    files.remove(place, [name for name in files.names(place) if _OURS.fullmatch(name)])


def _reason(error: Exception) -> str:
    """What the system or the server said, without the path that an OSError may name."""
    return getattr(error.__cause__, "strerror", None) or str(error.__cause__)


def _elsewhere(folder: str) -> FilesSetupError:
    return FilesSetupError(
        f"The store's large tables are not in this process's EOT_FILES_URL or data folder: "
        f"{folder}/{_MARKER} is missing. Give every process the same folder or bucket, and check "
        "that it is mounted. If the files are lost, create that file, empty, to go on without them."
    )


class TableFiles:
    def __init__(self, client: RedisClient, settings: Settings) -> None:
        self._redis = client
        self._files = settings.files_url and open_files(settings.files_url.get_secret_value())
        self._lease = settings.lease_seconds
        self._run = Actions(client, "files", when_full=True)

    def bind(self) -> None:
        """Refuse a setting that disagrees with the store's.

        The setting wins if the store has none yet, or has neither files nor a live worker.
        """
        was = self._folder()
        if not self._agrees(was) and self._run("movable"):
            if self._files:
                new = new_id("eot")
                self._files.write(f"{new}/{_MARKER}", b"")
                if self._run("bind", was=was, new=new) != new.encode():
                    self._files.remove(new, [_MARKER])
            else:
                self._run("bind", was=was)
        self.check()

    def check(self) -> None:
        """Raise UnavailableError unless this process reaches the store's files, if it has any."""
        if self._files or self._folder():
            self._reach()

    @contextmanager
    def writing(
        self, key: str, rows: int, pieces: Iterable[Table], check_size: Callable[[int], None]
    ) -> Iterator[Written]:
        """Write the files under a lease. They go again unless a dataset takes them in the block."""
        files, folder = self._reach()
        lease = micros(self._lease)
        if not self._run("begin", table=key, folder=folder, lease=lease):
            raise _elsewhere(folder)
        done = threading.Event()

        def renew() -> None:
            while not done.wait(self._lease / 4):
                with suppress(UnavailableError):
                    self._run("renew", table=key, lease=lease)

        threading.Thread(target=renew, daemon=True).start()
        written = None
        try:
            written = _write(files, _place(folder, key), key, rows, pieces, check_size)
            yield written
        finally:
            done.set()
            if written is None:  # At once: the disk may be too full for Redis to work.
                with suppress(UnavailableError):
                    _remove(files, _place(folder, key))
            with suppress(UnavailableError):  # Then the lease lapses, to the same effect.
                self._run("finish", table=key)

    def open(self, key: str) -> LongTable:
        files, folder = self._files, self._folder()
        if not (files and folder):
            raise FilesSetupError(_UNSET)

        def read(name: str, kind: type[T]) -> T:
            try:
                stored = files.read(f"{_place(folder, key)}/{name}")
            except FilesUnavailableError as error:
                self._reach()  # This raises if the trouble is not that one file's.
                raise UnreadableFileError(
                    f"One of a dataset's stored files ({name}) cannot be read "
                    f"({_reason(error)}), although others can."
                ) from error
            with suppress(ValueError):
                return unpack(verified(f"{_table_id(key)}/{name}", stored or b""), kind)
            raise self._loss(key, name)

        return LongTable(read("outline", Outline), lambda index: read(f"piece-{index}", Table))

    def sweep(self) -> None:
        """Remove the files of tables that have gone, and of uploads that did not finish."""
        while self._files and (due := self._run("take", lease=micros(self._lease))):
            key, token = (part.decode() for part in due)
            files, folder = self._reach()
            place = _place(folder, key)
            _remove(files, place)
            self._run("removed", table=key, token=token)
            log.info("files removed", extra={"folder": place})

    def _folder(self) -> str | None:
        folder: bytes | None = self._run("folder")
        return folder.decode() if folder else None

    def _agrees(self, folder: str | None) -> bool:
        if self._files and folder:
            return self._files.read(f"{folder}/{_MARKER}") is not None
        return not (self._files or folder)

    def _reach(self) -> tuple[Files, str]:
        if not self._files:
            raise FilesSetupError(_UNSET)
        if (folder := self._folder()) is None:  # The store did not answer when this process began.
            self.bind()
            return self._reach()
        if not self._agrees(folder):
            raise _elsewhere(folder)
        return self._files, folder

    def _loss(self, key: str, name: str) -> Exception:
        """Why a file cannot be read."""
        with available():
            if not self._redis.exists(key):
                return NotFoundError("dataset")
        _, folder = self._reach()
        log.error("a file is missing or damaged", extra={"file": f"{_place(folder, key)}/{name}"})
        return InputError(
            f"One of a dataset's stored files ({name}) is missing or damaged. Upload it again.",
            code="dataset_damaged",
        )


def _write(
    files: Files,
    place: str,
    key: str,
    rows: int,
    pieces: Iterable[Table],
    check_size: Callable[[int], None],
) -> Written:
    size, columns = 0, list[Column]()

    def sealed(name: str, value: Table | Outline) -> bytes:
        return with_checksum(f"{_table_id(key)}/{name}", pack(value))

    def kept() -> Iterator[Table]:
        nonlocal size, columns
        left = rows
        for index, piece in enumerate(pieces):
            data = sealed(f"piece-{index}", piece)
            size, left = size + len(data), left - piece.rows
            check_size(size + left * row_bytes(piece))
            files.write(f"{place}/piece-{index}", data)
            before = [column.missing for column in columns] or [0] * len(piece.columns)
            columns = [
                replace(column, missing=column.missing + missing, levels=None)
                for column, missing in zip(piece.columns, before, strict=True)
            ]
            yield piece

    outline = sealed("outline", Outline.of(rows, kept()))
    files.write(f"{place}/outline", outline)
    return Written(key, rows, tuple(columns), size + len(outline))
