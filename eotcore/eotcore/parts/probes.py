"""Probes, and how a list of them becomes one part of the test.

A probe is a function of the rows that is chosen without their sample labels. Its prior is the
weight that it would have as a part by itself. Priors follow what the pooled rows look like, so a
table without ties, say, spends nothing on looking for them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Marginals, Part
from eotcore.calibration.scans import Scan
from eotcore.calibration.similarity import SimilarityScan
from eotcore.planning.limits import SIMILARITY_CELLS
from eotcore.pooled.rows import Rows
from eotcore.result import Change
from eotcore.statements.counted import Count
from eotcore.statements.statement import Describe

# A part keeps at most this many probes, those with the largest priors.
MOST_PROBES = 2048
# A similarity scan keeps at least this many, however costly each is.
_FEWEST_SIMILARITIES = 4
# Marks are standardised in batches of about this many numbers.
_BATCH_CELLS = 1 << 21
# Marks whose correlation is above this are alike.
_ALIKE = 0.95


class Term(NamedTuple):
    """A function of one coordinate that is summed over every row, even in a chunked fit."""

    coordinate: int
    order: int  # 0 for the mean, 1 for the spread, 2 for the skew and 3 for the tails
    sums: Floats  # (M,), one for each unit


@dataclass(frozen=True, eq=False)
class Probe:
    """One way in which the samples might differ."""

    marking: NDArray[Any] | Callable[[], NDArray[Any]]
    """The :attr:`marks`, or a function that gives them, since few are needed a second time."""
    prior: float
    describe: Describe
    """Puts the difference between two samples into words. Only this may use the labels."""
    column: int | None = None
    """The column that the probe is about."""
    change: Change | None = None
    """The kind of change, if the probe tests the distribution of that column alone."""
    related: Sequence[int] = ()
    """Other columns whose faults the probe would also see."""
    priority: float = 1.0
    """Multiplies the probe's χ² when findings are ranked, to put causes before their effects."""
    term: Term | None = None
    """The sums over all rows, if the marks are those of a term."""
    count: Count | None = None
    """What is known of all rows, if the marks are those of a count in a chunked fit."""

    @property
    def marks(self) -> NDArray[Any]:
        """Each row's number for :func:`scan_means`, or its code for :func:`scan_codes`."""
        return self.marking() if callable(self.marking) else self.marking


@dataclass(frozen=True, eq=False)
class BuiltPart:
    """A part together with its probes, which exist only while the rows are in memory."""

    part: Part
    probe: Callable[[int], Probe] | None = None
    """Gives the probe at a position. It is None for a part that is one quadratic form."""


def scan_means(rows: Rows, probes: Sequence[Probe], most_weight: float) -> BuiltPart | None:
    """Build the part that asks whether the mean of any probe's marks differs between samples."""
    probes = _likeliest_probes(probes, MOST_PROBES)
    if not probes:
        return None
    step = max(1, _BATCH_CELLS // len(rows))
    pieces = []
    for start in range(0, len(probes), step):
        marks = np.array([probe.marks for probe in probes[start : start + step]], np.float32)
        marks -= marks.mean(axis=1, keepdims=True)
        spreads = np.sqrt(np.einsum("pr,pr->p", marks, marks) / len(rows))
        pieces.append(rows.sums(marks) / np.maximum(spreads, 1e-12))
    sums = np.hstack(pieces)
    weight, penalties = weight_and_penalties([probe.prior for probe in probes], most_weight)
    strengths = np.sum((rows.units.observed()[:, 0] @ sums) ** 2, axis=0) - penalties
    scan = Scan.of(sums, penalties, rows.units).allowing_for_skew(rows.units)
    return BuiltPart(Part(weight, scan, _marginals(probes, strengths)), probes.__getitem__)


def scan_codes(rows: Rows, probes: Sequence[Probe], most_weight: float) -> BuiltPart | None:
    """Build the part that asks whether rows with equal codes tend to lie in the same sample."""
    units = rows.units
    cells = len(units.sizes) ** 2 * (len(units.sample_rows) - 1)
    probes = _likeliest_probes(probes, max(_FEWEST_SIMILARITIES, SIMILARITY_CELLS // cells))
    if not probes:
        return None
    weight, penalties = weight_and_penalties([probe.prior for probe in probes], most_weight)
    scan = SimilarityScan.of([rows.similarity(probe.marks) for probe in probes], penalties, units)
    marginals = _marginals(probes, scan(units.observed())[0])
    return BuiltPart(Part(weight, scan, marginals), probes.__getitem__)


def weight_and_penalties(
    priors: Sequence[float] | Floats, most_weight: float
) -> tuple[float, Floats]:
    """Return a part's weight, and the penalties that divide it among probes with these priors."""
    given = np.asarray(priors, np.float64)
    return min(most_weight, float(given.sum())), 2 * np.log(given.max() / given)


def likeliest(priors: Sequence[float], most: int) -> list[int]:
    """Return the positions of the ``most`` largest priors, in ascending order."""
    places: list[int] = np.sort(np.argsort(-np.array(priors), kind="stable")[:most]).tolist()
    return places


def are_alike(first: Floats, second: Floats) -> bool:
    """Return whether two probes' marks are so correlated that they see the same change."""
    first = first - first.mean()
    second = second - second.mean()
    return bool(abs(first @ second) > _ALIKE * np.linalg.norm(first) * np.linalg.norm(second))


def _likeliest_probes(probes: Sequence[Probe], most: int) -> list[Probe]:
    return [probes[k] for k in likeliest([probe.prior for probe in probes], most)]


def _marginals(probes: Sequence[Probe], strengths: Floats) -> Marginals | None:
    changes = tuple(probe.change for probe in probes if probe.change)
    columns = np.array([probe.column for probe in probes])
    return Marginals(columns, changes, strengths) if changes else None
