"""Traits of how text is written, which categories, ids and free text share."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eotcore.tables.columns.base import ORDINARY, Row, Trait
from eotcore.tables.masks import Mask
from eotcore.tables.table import Cells
from eotcore.tables.text import relabel
from eotcore.wording import count, quote

_LONGEST_PATTERN = 80  # Only so many of a cell's first characters make its pattern.
_PROBE = 20_000  # The levels that are looked at to fit a trait.
_WITHOUT_DIGITS = str.maketrans("", "", "0123456789")
# A replacement character, a control character, or UTF-8 that was decoded as Latin-1 or cp1252.
_BROKEN = re.compile(
    r"[\ufffd\x00-\x08\x0e-\x1f\x7f-\x9f]|[ÂÃÐÑ][\xa0-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]|â€|ï¿½"
)


@dataclass(frozen=True)
class TextTrait(Trait):
    """A trait that depends on a cell's text alone, and so is worked out once for each level."""

    def __call__(self, row: Row) -> Cells:
        parsed = row[self.column]
        cells = parsed.masked(self.mask) if self.mask else parsed.values
        coded = Cells(self.key, "text", cells.values, cells.levels)
        return relabel(coded, self.labels(cells.levels or ()))

    @property
    def mask(self) -> Mask | None:
        """A mask under which every text keeps its level, if there is one."""
        return None

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        """Return each text's level, or None where the trait does not apply."""
        raise NotImplementedError


class _CharacterClasses(dict[int, str]):
    """A table for ``str.translate`` that gives a character's class, or the character itself."""

    def __init__(self, coarse: bool) -> None:
        self._coarse = coarse

    def __missing__(self, code: int) -> str:
        character = chr(code)
        if not character.isalnum():
            return character
        if self._coarse:
            return "a"
        return "9" if character.isdigit() else "A" if character.isupper() else "a"


def patterns(texts: Sequence[str], coarse: bool) -> list[str]:
    """Return each text with its runs of capitals, small letters and digits collapsed.

    A ``coarse`` pattern does not tell letters from digits.

    >>> patterns(["LEG-0042", "San Luis Obispo CA", "3xx94"], coarse=False)
    ['A-9', 'Aa A', '9a9']
    """
    starts = [text[:_LONGEST_PATTERN].replace("\0", "?") for text in texts]
    masks = "\0".join(starts).translate(_CharacterClasses(coarse)).split("\0") if texts else []
    return list(map(_collapsed, masks))


@lru_cache(maxsize=4096)
def _collapsed(mask: str) -> str:
    runs = re.sub(r"([Aa9])\1+", r"\1", mask)
    return re.sub(r"\b(\w+)(?: \1\b)+", r"\1", runs)


def pattern_shares(cells: Cells, coarse: bool) -> list[tuple[str, float]]:
    """Return a column's patterns with their shares of its cells, the most common first."""
    step = 1 + len(cells.levels or ()) // _PROBE
    counts = cells.counts[::step]
    rows: Counter[str] = Counter()
    found = patterns((cells.levels or ())[::step], coarse)
    for pattern, times in zip(found, counts.tolist(), strict=True):
        rows[pattern] += times
    total = max(1, int(counts.sum()))
    return sorted(((name, times / total) for name, times in rows.items()), key=lambda p: (-p[1], p))


@dataclass(frozen=True)
class Pattern(TextTrait):
    """The arrangement of a cell's letters, digits and punctuation."""

    known: tuple[str, ...]  # The patterns that are counted, each apart.
    coarse: bool
    subject = "pattern"
    prior = 0.05
    priority = 3.4
    incidental = True

    @property
    def mask(self) -> Mask:
        return Mask.COARSE if self.coarse else Mask.FINE

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        known = set(self.known)
        return [found if found in known else ORDINARY for found in patterns(texts, self.coarse)]

    def phrase(self, level: str, example: str) -> str:
        return f"is {'punctuated' if self.coarse else 'written'} like {quote(example)}"


@dataclass(frozen=True)
class RarePattern(TextTrait):
    """Cells in any pattern but the usual ones."""

    usual: tuple[str, ...]
    coarse: bool
    subject = "rare_pattern"
    prior = 0.3
    priority = 2.8
    incidental = True

    @property
    def mask(self) -> Mask:
        return Mask.COARSE if self.coarse else Mask.FINE

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        usual = set(self.usual)
        return [ORDINARY if found in usual else "rare" for found in patterns(texts, self.coarse)]

    def phrase(self, level: str, example: str) -> str:
        return f"is written like {quote(example)}, or in another rare way,"


def _lengths(texts: Sequence[str], counts_up: bool) -> list[int]:
    """Return each text's characters. Digits are left out if they belong to a growing counter."""
    if not counts_up:
        return list(map(len, texts))
    return [len(text.translate(_WITHOUT_DIGITS)) for text in texts]


def _characters(number: int, counts_up: bool) -> str:
    return count(number, "character") + (" besides its digits" if counts_up else "")


@dataclass(frozen=True)
class Length(TextTrait):
    """The number of characters, which piles up at one value when text is cut."""

    counts_up: bool = False
    subject = "length"
    prior = 0.01
    priority = 2.0
    incidental = True

    @property
    def mask(self) -> Mask:
        return Mask.FINE if self.counts_up else Mask.COARSE

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        return list(map(str, _lengths(texts, self.counts_up)))

    def phrase(self, level: str, example: str) -> str:
        return f"has {_characters(int(level), self.counts_up)}, like {quote(example)},"


@dataclass(frozen=True)
class LengthRange(TextTrait):
    """Cells that are shorter or longer than most."""

    low: int
    high: int
    counts_up: bool
    subject = "length_range"
    prior = 0.02
    priority = 1.8
    incidental = True

    @property
    def mask(self) -> Mask:
        return Mask.FINE if self.counts_up else Mask.COARSE

    @classmethod
    def fit(cls, cells: Cells, counts_up: bool = False) -> "LengthRange":
        rows = np.cumsum(np.bincount(_lengths(cells.levels or (), counts_up), cells.counts))
        low, high = rows.searchsorted(np.rint(np.array([0.15, 0.85]) * (rows[-1] - 1)), "right")
        return cls(cells.name, int(low), int(high), counts_up)

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        return [
            "short" if length < self.low else "long" if length > self.high else ORDINARY
            for length in _lengths(texts, self.counts_up)
        ]

    def phrase(self, level: str, example: str) -> str:
        if level == "short":
            return f"has fewer than {_characters(self.low, self.counts_up)}"
        return f"has more than {_characters(self.high, self.counts_up)}"


@dataclass(frozen=True)
class Case(TextTrait):
    """Whether a cell's letters are all capitals, all small, or of both kinds."""

    subject = "case"
    mask = Mask.LETTERS
    prior = 0.2
    priority = 3.8
    incidental = True

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        return list(map(_case, texts))

    def phrase(self, level: str, example: str) -> str:
        return f"is in {level} case, like {quote(example)},"


def _case(text: str) -> str | None:
    if text.islower():
        return "lower"
    if text.isupper():
        return "upper"
    return None if text.lower() == text else "mixed"


@dataclass(frozen=True)
class Padding(Trait):
    """Cells that were written with space around them."""

    subject = "padding"

    def __call__(self, row: Row) -> Cells:
        parsed = row[self.column]
        return self.flag(parsed.padded, ~parsed.missing & parsed.given.keeps_writing)

    def phrase(self, level: str, example: str) -> str:
        return f"is padded with space, like {quote(example)},"


@dataclass(frozen=True)
class BrokenEncoding(TextTrait):
    """Cells with characters that a wrong encoding leaves."""

    subject = "encoding"
    mask = Mask.COARSE

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        joined = " ".join(texts)
        if (joined.isascii() and joined.isprintable()) or not _BROKEN.search(joined):
            return [ORDINARY] * len(texts)
        return ["broken" if _BROKEN.search(text) else ORDINARY for text in texts]

    def phrase(self, level: str, example: str) -> str:
        return f"has garbled characters, like {quote(example)},"


@dataclass(frozen=True)
class CommonValue(TextTrait):
    """The few values that many rows share, in a column where most values are unique."""

    values: tuple[str, ...]
    subject = "value"
    kind = "value"

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        common = set(self.values)
        return [text if text in common else ORDINARY for text in texts]

    def phrase(self, level: str, example: str) -> str:
        return f"is {quote(level)}"


WritingTrait = (
    Pattern | RarePattern | Length | LengthRange | Case | Padding | BrokenEncoding | CommonValue
)
_MOST_PATTERNS = 12  # That are counted apart.
_USUAL_PATTERN = 0.05  # The share of the cells from which a pattern is not rare.


def pattern_traits(cells: Cells, coarse: bool) -> list[WritingTrait]:
    """Return the traits of a column's patterns, if a few of those cover most of its cells."""
    shares = pattern_shares(cells, coarse)[:_MOST_PATTERNS]
    usual = {pattern: share for pattern, share in shares if share >= _USUAL_PATTERN}
    covered = sum(usual.values())
    traits: list[WritingTrait] = []
    if covered >= 0.5:
        traits.append(Pattern(cells.name, tuple(pattern for pattern, _ in shares), coarse))
    if covered >= 0.85:
        traits.append(RarePattern(cells.name, tuple(usual), coarse))
    return traits


def plain_traits(name: str) -> list[WritingTrait]:
    """Return the traits that any text has, and that need no fitting."""
    return [Case(name), Padding(name), BrokenEncoding(name)]
