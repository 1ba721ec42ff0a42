"""Measures of how often a column's values occur, which numbers and categories share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.profiles.measures import Measure, Observation, key_of, observe_count, share_measure
from eotcore.result import Kind
from eotcore.wording import percents, quote

MOST_KNOWN = 4096
"""A profile remembers at most this many of a column's values, the commonest."""
# By chance alone, the root of the largest of many counts exceeds its expectation by about this.
_CHANCE = 1.0
# The largest of many counts has this many times less variance than any one of them.
_STEADIER = 2


def level_measures(name: str, kind: Kind, words: Mapping[Any, str]) -> list[Measure]:
    """Describe the share of each of a column's levels, which ``words`` spell."""
    prior = min(1, 2 / max(1, len(words)))
    return [
        share_measure(
            key_of(name, "level", level), kind, (name,), f"{quote(name)} is {word}", prior=prior
        )
        for level, word in words.items()
    ]


def observe_levels(
    measures: Sequence[Measure], values: Sequence[float], counts: Sequence[int], rows: int
) -> Iterator[Observation]:
    """Observe the :func:`level_measures`, whose encoded ``values`` occur ``counts`` times."""
    for measure, value, count in zip(measures, values, counts, strict=False):
        yield observe_count(measure, count, rows, partial(np.equal, value))


def pile_up_measure(name: str, kind: Kind) -> Measure:
    """Describe the largest excess of any one value's share over what was expected of it."""
    label = f"the excess of one value of {quote(name)}"
    return Measure(
        key_of(name, "pile_up"), kind, (name,), label, f"{label} is ", share=True, rising=True
    )


def tallest(counts: Ints, expected: Floats) -> int:
    """Return the place of the count that exceeds its expectation most significantly."""
    return int(np.argmax(np.sqrt(counts) - np.sqrt(expected)))


def observe_pile_up(
    measure: Measure, word: str, share: float, expected: float, rows: float, among: str
) -> Observation:
    """Observe that the value spelt ``word`` has a ``share`` where ``expected`` was due.

    What chance would give in so many ``rows`` is taken off, or a small window would look piled up.
    A large window must be passed as one of the usual size, since in those chance hides as much.
    """
    claim = f"{quote(measure.columns[0])} is {word} in {percents(share)[0]} of {among}"
    figures = measure.figures | {"share": share}
    worded = replace(measure, prefix=f"{claim}, an excess of ", figures=figures)
    height = max(0.0, math.sqrt(share) - math.sqrt(expected) - _CHANCE / math.sqrt(rows))
    return Observation(worded, 2 * height, _STEADIER * rows, max(0.0, share - expected))


def observe_no_pile_up(measure: Measure, rows: float) -> Observation:
    """Do as :func:`observe_pile_up` for rows in which no value repeats."""
    return Observation(measure, 0.0, _STEADIER * rows, 0.0)


def among(values: int, rows: int) -> str:
    """Say what a share of a column's values is a share of."""
    return "rows" if values == rows else "its values"
