"""Traits that set a category's rare values against its common ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from operator import ne

import numpy as np

from eotcore.tables.columns.base import ORDINARY
from eotcore.tables.columns.writing import TextTrait
from eotcore.tables.table import Cells
from eotcore.wording import quote

_MOST_COMMON = 200  # The levels that a rare value is set against.
_MOST_LEVELS = 2000  # A column with more has too many rare values for a slip to stand out.
_LONGEST = 300  # Longer text is not searched for slips.
_RARE = 0.01  # Up to this share of the rows, a level may be a slip of another.
_TIMES_RARER = 5  # A slip is at least so many times rarer than the level that was meant.


@dataclass(frozen=True)
class Misspelling(TextTrait):
    """Rare values that differ from a common one in a few characters."""

    common: tuple[str, ...]  # The most frequent first.
    accepted: tuple[str, ...]  # Rarer values that are too frequent to be slips of those.
    subject = "misspelling"

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        known = {*self.common, *self.accepted}
        return [
            "near" if text not in known and _nearest(text, self.common) else ORDINARY
            for text in texts
        ]

    def phrase(self, level: str, example: str) -> str:
        meant = _nearest(example.strip(), self.common)
        beside = f" beside {quote(meant)}" if meant else ""
        return f"is a rare value close to a common one, like {quote(example)}{beside},"


@dataclass(frozen=True)
class RareCharacter(TextTrait):
    """Cells with a character that none of the common values has."""

    alphabet: str
    subject = "rare_character"
    prior = 0.5
    priority = 2.9
    incidental = True

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        alphabet = set(self.alphabet)
        return [ORDINARY if alphabet.issuperset(text) else "rare" for text in texts]

    def phrase(self, level: str, example: str) -> str:
        return f"has a character that its common values lack, like {quote(example)},"


def misspelling_traits(cells: Cells) -> list[Misspelling | RareCharacter]:
    """Return the traits for a category in which common values make up most of the rows."""
    levels = cells.levels or ()
    counts = cells.counts
    if len(levels) > _MOST_LEVELS:
        return []
    total = int(counts.sum())
    genuine: dict[str, int] = {}
    for times in np.unique(counts[counts > 1])[::-1].tolist():
        least = _TIMES_RARER * times
        likelier = [text for text, rows in islice(genuine.items(), _MOST_COMMON) if rows >= least]
        for level in sorted(levels[code] for code in np.flatnonzero(counts == times)):
            if times > _RARE * total or not _nearest(level, likelier):
                genuine[level] = times
    common = [text for text, rows in genuine.items() if rows >= _TIMES_RARER][:_MOST_COMMON]
    covered = sum(genuine[text] for text in common) / max(1, counts.sum())
    traits: list[Misspelling | RareCharacter] = []
    if covered >= 0.8:
        traits.append(RareCharacter(cells.name, "".join(sorted(set("".join(common))))))
    # Among codes such as JC062 and JC063, every value is close to another.
    head = common[:20]
    crowded = sum(_nearest(text, common) is not None for text in head) > len(head) / 2
    if covered >= 0.5 and not crowded:
        accepted = tuple(sorted(genuine.keys() - set(common)))
        traits.append(Misspelling(cells.name, tuple(common), accepted))
    return traits


def is_variant(text: str, others: Sequence[str]) -> bool:
    """Return whether text could be one of the others, mistyped, cut short or added to."""
    folded = text.casefold()
    for other in map(str.casefold, others):
        short, long = sorted((folded, other), key=len)
        if len(short) > 2 and (long.startswith(short) or long.endswith(short)):
            return True
    return _nearest(text, others) is not None


def _nearest(text: str, candidates: Sequence[str]) -> str | None:
    """Return the first of the other candidates of which ``text`` could be a slip."""
    if len(text) > _LONGEST:
        return None
    close = (other for other in candidates if -3 <= len(other) - len(text) <= 3 and other != text)
    return next((other for other in close if _is_slip(text, other)), None)


def _is_slip(text: str, other: str) -> bool:
    """Return whether two texts differ in case, in one short stretch, or in few characters.

    >>> _is_slip("Birmignham", "birmingham"), _is_slip("yxs", "yes"), _is_slip("no", "yes")
    (True, True, False)
    """
    text = text.casefold()
    other = other.casefold()
    shorter = min(len(text), len(other))
    allowed = min((shorter + 1) // 3, 2 + shorter // 6)
    if len(text) == len(other):
        return sum(map(ne, text, other)) <= allowed
    if text[0] != other[0] and text[-1] != other[-1]:
        return False
    start = _shared_start(text, other)
    end = _shared_start(text[start:][::-1], other[start:][::-1])
    return max(len(text), len(other)) - start - end <= min(allowed, 3)


def _shared_start(text: str, other: str) -> int:
    """Return how many characters at the start of two texts are the same."""
    differences = (k for k, differs in enumerate(map(ne, text, other)) if differs)
    return next(differences, min(len(text), len(other)))
