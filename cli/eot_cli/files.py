"""The files a command reads and writes, with failures worded for the user."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

from eot_client import InvalidInputError
from eotcore import InputError
from eotcore.tables import no_room

STDIN = "-"
_IN_MEMORY_BYTES = 2**24


def read_bytes(path: str | Path) -> bytes:
    with _readable(path):
        return sys.stdin.buffer.read() if path == STDIN else Path(path).read_bytes()


@contextmanager
def opened(path: str | Path) -> Iterator[IO[bytes]]:
    """A file that can be read more than once. A pipe is copied for that."""
    with ExitStack() as stack:
        with _readable(path):
            file: IO[bytes] = (
                sys.stdin.buffer if path == STDIN else stack.enter_context(open(path, "rb"))
            )
        if path == STDIN or not os.path.isfile(path):
            pipe, file = file, stack.enter_context(SpooledTemporaryFile(_IN_MEMORY_BYTES))
            with room_on_disk():
                shutil.copyfileobj(pipe, file)
                file.seek(0)
        yield file


@contextmanager
def _readable(path: str | Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}.", code="unreadable_file") from None


@contextmanager
def room_on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise no_room(error) from None


def file_name(path: str | Path) -> str:
    """The last part of a path, as valid Unicode."""
    return "stdin" if path == STDIN else as_unicode(Path(path).name)


@contextmanager
def blaming(path: str | Path) -> Iterator[None]:
    """Put the file's name before a reader's complaint, made here or by a service."""
    try:
        yield
    except (InputError, InvalidInputError) as error:
        raise InputError(f"{path}: {error}", code=error.code or "invalid_input") from None


def as_unicode(name: str) -> str:
    return name.encode(errors="replace").decode()


def check_writable(path: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse an output before the work, rather than after it."""
    if os.path.isdir(path):
        problem = "it is a folder"
    elif not os.path.isdir(path.parent):
        problem = f"there is no folder {path.parent}"
    elif not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        problem = "permission denied"
    elif os.path.isfile(path) and any(os.path.isfile(i) and path.samefile(i) for i in inputs):
        problem = "it is one of the inputs"
    elif any(os.path.isdir(i) and path.resolve().is_relative_to(Path(i).resolve()) for i in inputs):
        problem = "it is inside a folder that is read"
    else:
        return
    raise InputError(f"Cannot write {path}: {problem}.")


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_bytes(path: Path, data: bytes) -> None:
    """Write a regular file whole or not at all; write through anything else, such as a pipe."""
    in_place = path.is_symlink() or (path.exists() and not path.is_file())
    draft = path if in_place else path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            if not in_place:
                file.flush()
                os.fsync(file.fileno())
        if not in_place:
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)
