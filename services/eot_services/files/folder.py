"""Files in a folder. obstore's own kind is not used, because it does not flush to disk."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eot_services.errors import FilesSetupError, FilesUnavailableError

_SPARE_BYTES = 2**26  # The embedded server shares the disk, and stops if it cannot write.
_FULL = (
    "The disk for large tables is full. Retry later, delete datasets that are no longer needed, "
    "or have the operator make room."
)


@contextmanager
def _usable() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise FilesUnavailableError(_FULL) from error
        message = f"The folder for large tables cannot be used ({error.strerror})."
        if error.errno in (errno.EACCES, errno.EROFS, errno.ENOTDIR, errno.EEXIST):
            raise FilesSetupError(f"{message} Check EOT_FILES_URL and its rights.") from error
        raise FilesUnavailableError(f"{message} Retry later.") from error


def _flush(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _make(folder: Path) -> None:
    if not folder.is_dir():
        _make(folder.parent)
        folder.mkdir(exist_ok=True)
        _flush(folder.parent)


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def write(self, path: str, data: bytes) -> None:
        target = self._root / path
        with _usable():
            _make(target.parent)
            if data and shutil.disk_usage(target.parent).free < len(data) + _SPARE_BYTES:
                raise OSError(errno.ENOSPC, "too little space is left")
            with target.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _flush(target.parent)

    def read(self, path: str) -> bytes | None:
        with _usable(), suppress(FileNotFoundError):
            return (self._root / path).read_bytes()
        return None

    def names(self, folder: str) -> list[str]:
        with _usable(), suppress(FileNotFoundError), os.scandir(self._root / folder) as entries:
            return [entry.name for entry in entries if entry.is_file()]
        return []

    def remove(self, folder: str, names: list[str]) -> None:
        place = self._root / folder
        with _usable():
            for name in names:
                (place / name).unlink(missing_ok=True)
            with suppress(OSError):  # It is gone, or holds what someone else put there.
                place.rmdir()
            _flush(place if place.exists() else place.parent)
