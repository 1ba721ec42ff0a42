"""Levels that differ only in how they are spelled."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.result import Notice
from eotcore.tables.encoding.encoded import Encoded
from eotcore.wording import first_of, quote

SPELLING_CHANGED = "spelling_changed"
# Signs and marks beside digits carry meaning: "A-" is not "A", nor "1.5" "15", nor ">5" "<5".
_LOOSE = re.compile(
    r"""[\u0300-\u036f]|["'’`]|[.,;:!]+$|(?<=[^\W\d])[-_.,]+(?=\s*[^\W\d])|(?<!\d)\s+|\s+(?!\d)"""
)
_MAX_LEVELS = 1000  # So many of the most frequent levels are compared.
_MAX_FORMS = 8
_MIN_ROWS = 5  # Each spelling needs so many rows, or a fifth of a small sample, to be a change.
_SHOWN = 3


def about_spelling(data: Encoded) -> list[Notice]:
    """Warn of levels that look alike, and of samples that each prefer another of those."""
    notices, changes = [], []
    enough = np.clip([len(sample) / 5 for sample in data.samples], 2, _MIN_ROWS)
    for index, counts in data.level_counts.items():
        column = data.columns[index]
        pairs = _lookalikes(column.levels, counts.sum(axis=0))
        if not pairs:
            continue
        first, second = (quote(column.levels[code]) for code in pairs[0])
        message = (
            f"In column {quote(column.name)}, {first} and {second} count as different levels. "
            "If they mean the same, spell them alike."
        )
        notices.append(Notice(code="similar_levels", message=message))
        if split := [(sides, pair) for pair in pairs if (sides := _sides(counts[:, pair], enough))]:
            sides, pair = min(split, key=lambda found: found[0])
            forms = (
                f"{quote(column.levels[code])} in {quote(data.names[side])}"
                for code, side in zip(pair, sides, strict=True)
            )
            changes.append(f"{quote(column.name)} has {' and '.join(forms)}")
    if changes:
        message = f"The spelling differs, which counts as a change: {first_of(changes, _SHOWN)}."
        notices.append(Notice(code=SPELLING_CHANGED, message=message))
    return notices


def _lookalikes(levels: Sequence[str], counts: Ints) -> list[tuple[int, ...]]:
    """Pairs of levels, each both ways round, the most frequent first."""
    forms: dict[str, list[int]] = {}
    for code in np.argsort(-counts, kind="stable")[:_MAX_LEVELS].tolist():
        plain = _LOOSE.sub("", unicodedata.normalize("NFKD", levels[code]).casefold())
        forms.setdefault(plain or levels[code], []).append(code)
    return [pair for same in forms.values() for pair in permutations(sorted(same[:_MAX_FORMS]), 2)]


def _sides(counts: Ints, enough: Floats) -> tuple[int, int] | None:
    """A sample with the one form alone, and another that mostly has the other, if there are."""
    one, other = counts.T
    without = np.flatnonzero((one >= enough) & (other == 0))
    mostly = np.flatnonzero((other >= enough) & (other >= one))
    return (int(without[0]), int(mostly[0])) if len(without) and len(mostly) else None
