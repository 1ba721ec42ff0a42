"""The numbers that a window is judged by.

Each is on a scale where the sampling variance of n independent rows is about 1 / n.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.result import Kind
from eotcore.tables import Difference

FEWEST_ROWS = 8  # for a measure that compares a window's rows with each other


@dataclass(frozen=True)
class Measure:
    """What a number means. In words it stands between ``lead`` and ``unit``."""

    kind: Kind
    columns: tuple[str, ...]  # its subject first
    lead: str
    unit: str = ""
    share: bool = False
    rising: bool = False  # only a rise is a fault
    prior: float = 1.0  # less for one of many alike, which have as many chances to stand out
    where: str | None = None
    joint: bool = False  # of the map, which any fault moves
    figures: dict[str, float] = field(default_factory=dict)  # those in the words

    @property
    def mechanical(self) -> bool:
        """Whether it tells of how rows were recorded, which no storm has much of a say in."""
        if self.kind == "relation":
            return self.rising and not self.joint
        return self.kind in ("precision", "repeats") or (
            self.rising and self.kind in ("value", "levels")
        )


class Reading(NamedTuple):
    measure: Measure
    value: float  # NaN if this window cannot say
    rows: float  # that it is worth
    shown: float  # the same thing as a person would check it


@dataclass(frozen=True, eq=False)
class Summary:
    """One window's readings."""

    values: Floats
    noises: Floats  # sampling variances
    shown: Floats
    rows: int
    distance: float
    difference: Difference
    particulars: dict[str, Measure]  # by place, where the words are this window's own
    number: int = 0  # its place among the windows that a baseline has been given
    excess: Floats | None = None  # of a flagged window's values, over what may be learnt from it

    @property
    def tamed(self) -> Floats:
        return self.values if self.excess is None else self.values - self.excess


def steadied(share: float) -> float:
    """A share on the scale where its variance does not depend on it."""
    return 2 * math.asin(math.sqrt(share))


def share_of(
    marked: Bools,
    kind: Kind,
    columns: tuple[str, ...],
    lead: str,
    *,
    unit: str = " of rows",
    rising: bool = False,
    prior: float = 1.0,
    figures: dict[str, float] | None = None,
) -> Reading:
    share = np.count_nonzero(marked) / len(marked) if len(marked) else math.nan
    measure = Measure(kind, columns, lead, unit, True, rising, prior, figures=figures or {})
    return Reading(measure, steadied(share), len(marked), share)


def unread(measure: Measure) -> Reading:
    return Reading(measure, math.nan, 0, math.nan)
