"""The one versioning rule for everything that is stored.

A stored value is a *document*, the JSON form of a dataclass or model, with the number of the
format that wrote it. It is never rewritten: reading it runs the migrations of each later format.
A newer format is refused.

Between two releases ``FORMAT_VERSION`` rises at most once. A new field whose default is true of
old values needs nothing more. Any other change to a stored type needs a :func:`migration`:
in ``format_<number>.py`` for eotcore's types, and beside the class for those of other packages.
"""

from eotcore.formats import format_2  # noqa: F401  (Importing it registers its migrations.)
from eotcore.formats.documents import Old, from_document, migration, to_document
from eotcore.formats.format_3 import fits  # noqa: F401
from eotcore.formats.version import FORMAT_VERSION, FormatError

__all__ = ["FORMAT_VERSION", "FormatError", "Old", "from_document", "migration", "to_document"]
