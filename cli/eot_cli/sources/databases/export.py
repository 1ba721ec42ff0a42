"""A database's answer as an Arrow file."""

import re
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from eot_cli.files import room_on_disk
from eot_cli.sources.databases.answers import Answer
from eot_cli.sources.databases.sql import select_of
from eot_services.reading import Progress, ReadLimits
from eot_services.reading.frames import SpooledFrames
from eotcore import InputError

_FORMS = "postgresql://user:password@host/name, or the path of a SQLite or DuckDB file"
_FILE_URL = re.compile(r"(?:sqlite|duckdb)(?:\+\w+)?:(?:///?)?(.*)", re.S)
_POSTGRESQL = re.compile(r"postgres(?:ql)?(?:\+\w+)?://(.*)", re.S)


def export(url: str, sample: str, file: IO[bytes], limits: ReadLimits, progress: Progress) -> None:
    """Write the rows of a table or a query. Raises :class:`InputError`, without any password."""
    driver, target = _driver_of(url)
    try:
        module = import_module(f"eot_cli.sources.databases.{driver}")
    except ImportError:
        remedy = f"pip install 'eot-service[{driver}]'"
        raise InputError(f"This database needs a driver. Install it: {remedy}") from None
    answer = Answer()
    spool = SpooledFrames()
    with closing(module.frames(target, select_of(sample), answer)) as frames:
        for frame in frames:
            spool.add(frame)
            limits.check_streamed(0, spool.rows, frame.width)
            progress("Reading", spool.rows, None)
    if not spool.rows:
        raise InputError("It has no rows.", code="empty_file")
    spool.keep(answer.names)
    with room_on_disk():
        spool.write_arrow(file, answer.names, progress)
        file.flush()


def _driver_of(url: str) -> tuple[str, str]:
    """The module that reads a database, and what it connects to."""
    if found := _POSTGRESQL.fullmatch(url):
        return "postgresql", f"postgresql://{found[1]}"
    found = _FILE_URL.fullmatch(url)
    if not found and ("://" in url or ("password" in url.lower() and not Path(url).is_file())):
        raise InputError(f"--db or EOT_DB must be {_FORMS}.")
    # sqlite:///shop.db is relative, and sqlite:////srv/shop.db absolute. Many leave a slash out.
    given = unquote(found[1]) if found else url
    candidates = [Path(given).expanduser(), *([Path("/", given)] if found else [])]
    path = next((path for path in candidates if path.is_file()), candidates[0])
    try:
        with path.open("rb") as file:
            head = file.read(16)
    except OSError as error:
        raise InputError(f"Cannot read the database {path}: {error.strerror}.") from None
    if head.startswith(b"SQLite format 3"):
        return "sqlite", str(path)
    if head[8:12] == b"DUCK":
        return "duckdb", str(path)
    raise InputError(f"{path} is no database. --db or EOT_DB must be {_FORMS}.")
