"""How often a column's values occur: common levels, new ones, and pile-ups."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.profiles.measures import (
    Measure,
    Observation,
    key_of,
    observe_share,
    share_measure,
    unobserved,
)
from eotcore.result import Kind
from eotcore.wording import percents, quote

MOST_KNOWN = 4096  # of a column's values, the commonest
LEVELS = 24  # whose shares are measured one by one
_CHANCE = 1.0  # by which the root of the tallest of many counts exceeds its expectation
_STEADIER = 2  # times less variance has that maximum than any one count


def level_shares(
    name: str, kind: Kind, codes: Ints, words: Mapping[Any, str]
) -> Iterator[Observation]:
    """``words`` are those for the codes from 0. No code is of a missing value."""
    for code, (level, word) in enumerate(words.items()):
        claim = f"{quote(name)} is {word}"
        measure = share_measure(
            key_of(name, "level", level), kind, (name,), claim, prior=min(1, 2 / len(words))
        )
        yield observe_share(measure, codes == code)


def tallest(counts: Ints, expected: Floats) -> int:
    return int(np.argmax(np.sqrt(counts) - np.sqrt(expected)))


def pile_up(
    name: str,
    kind: Kind,
    word: str,
    shares: tuple[float, float],
    rows: float,
    figures: dict[str, float],
) -> Observation:
    """The value whose share most exceeds the expected one, which ``shares`` give in that order.

    What chance would give in so many rows is taken off, or a small window would look piled up. A
    large one must count as no more than the usual rows, since in those chance hides as much.
    """
    share, expected = shares
    prefix = f"{quote(name)} is {word} in {percents(share)[0]} of rows, an excess of "
    measure = replace(_pile_up(name, kind), prefix=prefix, figures=figures | {"share": share})
    height = max(0.0, math.sqrt(share) - math.sqrt(expected) - _CHANCE / math.sqrt(rows))
    return Observation(measure, 2 * height, _STEADIER * rows, max(0.0, share - expected))


def no_pile_up(name: str, kind: Kind) -> Observation:
    return unobserved(_pile_up(name, kind))


def _pile_up(name: str, kind: Kind) -> Measure:
    label = f"the excess of one value of {quote(name)}"
    return Measure(
        key_of(name, "pile_up"), kind, (name,), label, f"{label} is ", share=True, rising=True
    )
