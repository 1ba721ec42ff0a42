"""The statistics that a window is judged by, and one window's values of them.

Every measure is on a scale where its sampling variance in n independent rows is about 1 / n.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Bools, Floats, Ints
from eotcore.result import Kind, Notice
from eotcore.tables import Difference, Parsed, Schema, unreadable_cells

FEWEST_ROWS = 8
"""A measure that compares a window's rows with each other needs at least this many."""

ParsedRows = Mapping[str, Parsed]
"""Some rows as a schema has parsed them, by the names in its ``tested``."""


@dataclass(frozen=True)
class Measure:
    """One statistic of a window: what it is about, how it is judged, and how it is told."""

    key: str
    """Its name, such as ``price/mean``, which is the same in every window and release."""
    kind: Kind
    columns: tuple[str, ...]
    """The caller's columns that it is about, the main one first."""
    label: str
    """The title of a chart of it, such as ``mean 'price'``."""
    prefix: str
    """The words of a finding before the value."""
    suffix: str = ""
    """The words of a finding after the value."""
    share: bool = False
    """Whether the value that is shown is a share, to be written as a percentage."""
    rising: bool = False
    """Whether only a rise is a fault."""
    prior: float = 1.0
    """Its weight. It is below 1 for one of many alike, which have many chances to stand out."""
    where: str | None = None
    """The condition on the rows that it is taken over, if not all."""
    joint: bool = False
    """Whether it describes the transport map of all columns, which any fault moves."""
    figures: dict[str, float] = field(default_factory=dict)
    """The numbers that ``prefix`` quotes."""
    trait: str | None = None
    """The key of the schema's trait whose level it counts, if it does."""

    @property
    def mechanical(self) -> bool:
        """Whether it tells how rows were recorded, and so hardly moves with real events."""
        if self.trait:
            return self.rising
        if self.kind == "relation":
            return self.rising and not self.joint
        if self.kind in ("value", "levels", "missingness"):
            return self.rising
        return self.kind in ("precision", "repeats")


class Observation(NamedTuple):
    """One measure in one window."""

    measure: Measure
    value: float
    """On the scale that is judged. It is NaN if the window cannot tell."""
    rows: float
    """The number of independent rows that the value is worth."""
    shown: float
    """The same statistic as a person would compute it, such as a plain mean or share."""
    test: Callable[[NDArray[Any]], Bools] | None = None
    """For a share of one column's values: marks the encoded values that it counts."""


class Observations(NamedTuple):
    """Many measures in one window, as arrays. Every window has the same ones together."""

    measures: Sequence[Measure]
    values: Floats
    rows: Floats
    shown: Floats
    tests: Sequence[Callable[[NDArray[Any]], Bools]] = ()


Observed = Observation | Observations


def singly(observed: Iterable[Observed]) -> Iterator[Observation]:
    """Yield the observations one measure at a time."""
    for each in observed:
        if isinstance(each, Observation):
            yield each
        else:
            figures = (array.tolist() for array in (each.values, each.rows, each.shown))
            yield from map(Observation, each.measures, *figures, each.tests or repeat(None))


@dataclass(frozen=True, eq=False)
class Sampled:
    """The rows that were measured, of a window that is too large to hold."""

    rows: int
    """Of the whole window."""
    places: Ints


@dataclass(frozen=True, eq=False)
class Summary:
    """All that is kept of a window. Its arrays follow the order of ``Summariser.measures``."""

    values: Floats
    noises: Floats
    """The sampling variances of ``values``."""
    shown: Floats
    rows: int
    distance: float
    """The size of the difference between the window's transport map and the reference's."""
    difference: Difference
    wording: dict[str, Measure]
    """By their place, the measures whose words quote this window, such as its new level."""
    number: int = 0
    """Its place among the windows that a baseline has been given."""
    excess: Floats | None = None
    """For a flagged window, the part of ``values`` that is too far out to be learnt."""
    batch: dict[str, Parsed] = field(default_factory=dict)
    """The window itself, which findings are checked against."""
    sampled: Sampled | None = None

    def row_numbers(self, rows: Sequence[int]) -> list[int]:
        """The numbers in the whole window of these rows of ``batch``. Both count from 1."""
        if self.sampled is None:
            return list(rows)
        return [int(self.sampled.places[row - 1]) + 1 for row in rows]

    def warnings(self, schema: Schema) -> list[Notice]:
        """About cells that do not read, and rows that were not measured."""
        if self.sampled is None:
            return unreadable_cells(schema, self.batch, "window")
        message = (
            f"The window's values were measured on {self.rows:,} of its {self.sampled.rows:,} "
            "rows, chosen at random. Counts of cells are of those."
        )
        unreadable = unreadable_cells(schema, self.batch, "window", self.sampled.places)
        return [Notice(code="rows_sampled", message=message), *unreadable]

    @property
    def clipped(self) -> Floats:
        return self.values if self.excess is None else self.values - self.excess

    def bare(self) -> "Summary":
        """The summary as a baseline keeps it, without what only its own findings need."""
        return replace(self, wording={}, batch={}, sampled=None)


def key_of(*parts: str | float) -> str:
    r"""Join the parts of a measure's key, so that different parts never give the same key.

    >>> key_of("price", "step", 0.5), key_of("km/h", "mean")
    ('price/step/0.5', 'km\\/h/mean')
    """
    return "/".join(str(part).replace("\\", "\\\\").replace("/", "\\/") for part in parts)


def arcsine_root(share: float) -> float:
    """Put a share on the scale where its sampling variance does not depend on its size."""
    return 2 * math.asin(math.sqrt(share))


def share_measure(
    key: str,
    kind: Kind,
    columns: tuple[str, ...],
    claim: str,
    *,
    among: str = "rows",
    rising: bool = False,
    prior: float = 1.0,
    figures: dict[str, float] | None = None,
) -> Measure:
    """Describe the share of rows of which a claim, such as ``'fee' is missing``, is true."""
    return Measure(
        key,
        kind,
        columns,
        label=claim,
        prefix=f"{claim} in ",
        suffix=f" of {among}",
        share=True,
        rising=rising,
        prior=prior,
        figures=figures or {},
    )


def observe_share(measure: Measure, marked: Bools) -> Observation:
    """Observe the share of some rows that are marked."""
    return observe_count(measure, int(np.count_nonzero(marked)), len(marked))


def observe_count(
    measure: Measure, count: int, rows: int, test: Callable[[NDArray[Any]], Bools] | None = None
) -> Observation:
    """Observe the share that ``count`` is of ``rows``."""
    share = count / rows if rows else math.nan
    return Observation(measure, arcsine_root(share), rows, share, test)


def observe_counts(
    measures: Sequence[Measure], counts: Ints, rows: int, tests: Sequence[Callable[[Any], Bools]]
) -> Observations:
    """Do as :func:`observe_count` for many measures of the same rows."""
    shares = counts / (rows or math.nan)
    values = 2 * np.arcsin(np.sqrt(shares))
    return Observations(measures, values, np.full(len(counts), float(rows)), shares, tests)


def unobserved(measure: Measure) -> Observation:
    """The observation of a measure that a window has too few values for."""
    return Observation(measure, math.nan, 0, math.nan)


def take(batch: ParsedRows, rows: Ints | slice) -> dict[str, Parsed]:
    """Return some rows of a batch, without the levels that only other rows have."""
    return {name: parsed.take(rows) for name, parsed in batch.items()}
