"""What to call the place of a sample, without any secret that it holds."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from eot_cli.files import STDIN, as_unicode
from eot_cli.parser import without_passwords
from eot_cli.sources.databases.sql import is_query

_LONGEST_QUERY = 60  # The characters of a query that a message quotes.
_EXTENSIONS = re.compile(r"(?<=.)(\.[A-Za-z]\w{0,7})?(\.(gz|bz2|xz|zst))?$")


def is_s3(location: str) -> bool:
    return location.startswith(("s3://", "s3a://"))


def shown(location: str) -> str:
    """The location as a message may give it."""
    if is_s3(location):
        return "s3://" + re.sub(r"^[^?]*?://(?:[^/]*:[^?]*@)?|\?.*", "", location)
    if is_query(location):
        words = " ".join(location.split())
        location = words if len(words) <= _LONGEST_QUERY else words[: _LONGEST_QUERY - 1] + "…"
    return without_passwords(location)


def last_part(location: str) -> str:
    """The name of a file or a folder, as valid Unicode."""
    return "stdin" if location == STDIN else as_unicode(PurePath(shown(location)).name or location)


def sample_names(locations: Sequence[str], *, in_database: bool = False) -> list[str]:
    """The shortest form of the locations that tells them apart."""
    if in_database:
        stems = ["query" if is_query(location) else as_unicode(location) for location in locations]
        forms = [stems]
    else:
        names = list(map(last_part, locations))
        stems = [_EXTENSIONS.sub("", name, count=1) for name in names]
        in_folders = [as_unicode("/".join(PurePath(shown(one)).parts[-2:])) for one in locations]
        forms = [stems, names, in_folders]
    for form in forms:
        if len(set(form)) == len(locations):
            return form
    return [f"{stem} ({number})" for number, stem in enumerate(stems, 1)]
