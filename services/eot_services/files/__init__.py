"""Files that every process of a service can reach: a folder, or an S3-compatible bucket."""

from pathlib import Path
from typing import Protocol

from eot_services.files.folder import Folder
from eot_services.files.location import locate

__all__ = ["Files", "locate", "open_files"]


class Files(Protocol):
    """Paths have ``/`` between their parts. Trouble of any kind raises FilesUnavailableError."""

    def write(self, path: str, data: bytes) -> None:
        """On return, the file would outlast a power cut."""

    def read(self, path: str) -> bytes | memoryview | None:
        """None if there is no such file."""

    def names(self, folder: str) -> list[str]:
        """The files directly in a folder, which need not exist."""

    def remove(self, folder: str, names: list[str]) -> None:
        """Remove these files, and the folder if that empties it. Safe to repeat."""


def open_files(url: str) -> Files:
    """It touches nothing yet."""
    place = locate(url)
    if isinstance(place, Path):
        return Folder(place)
    from eot_services.files.bucket import Bucket  # Loads obstore.

    return Bucket(place)
