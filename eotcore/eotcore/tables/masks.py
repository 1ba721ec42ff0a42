"""Texts with the characters that do not matter to some question made alike.

A million ids have only a few masks, so what follows from the mask is worked out for those alone.
"""

from enum import Enum
from string import ascii_letters, ascii_lowercase, ascii_uppercase, digits, punctuation

from eotcore.tables.table import MISSING_CODE, Cells
from eotcore.tables.text import factorise

# This byte is part of no character's UTF-8.
_SEPARATOR = b"\xff"
# Texts that are longer than this on average seldom share a mask, and are left as they are.
_LONGEST = 64


def _table(classes: dict[str, str]) -> bytes:
    """Return a table for ``bytes.translate`` that replaces each key's characters by its value."""
    replacements = "".join(symbol * len(members) for members, symbol in classes.items())
    return bytes.maketrans("".join(classes).encode(), replacements.encode())


class Mask(Enum):
    """How the characters of ASCII are replaced, and which are dropped. All others are kept."""

    FINE = _table({digits: "9", ascii_uppercase: "A", ascii_lowercase: "a"}), b""
    COARSE = _table({digits + ascii_letters: "a"}), b""
    LETTERS = FINE[0], (digits + punctuation + " ").encode()


class Masker:
    """Gives a coded column's cells under any mask, and works each out once.

    >>> masker = Masker(Cells("id", "text", *factorise(["Zürich-08", "Lübeck-31"])))
    >>> [masker(mask).levels for mask in Mask]
    [('Aüaaaa-99',), ('aüaaaa-aa',), ('Aüaaaa',)]
    """

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        texts = cells.levels or ()
        is_short = sum(map(len, texts)) <= _LONGEST * len(texts)
        self._joined = _SEPARATOR.join(map(str.encode, texts)) if is_short else b""
        self._known: dict[Mask, Cells] = {}

    def __call__(self, mask: Mask) -> Cells:
        cells = self._cells
        if self._joined and mask not in self._known:
            codes, masks = factorise(self._joined.translate(*mask.value).split(_SEPARATOR))
            levels = tuple(map(bytes.decode, masks))
            self._known[mask] = Cells(cells.name, "text", cells.lookup(codes, MISSING_CODE), levels)
        return self._known.get(mask, cells)
