"""From a list of probes to a part.

A probe's prior is the weight that it would have as a part of its own. It follows how suspicious
the pooled rows look, so a table without ties, say, spends nothing on looking for them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Marginals, Part
from eotcore.calibration.panels import Panel
from eotcore.calibration.scans import Scan
from eotcore.planning.limits import PANEL_CELLS
from eotcore.pooled.rows import Rows
from eotcore.result import Change
from eotcore.stories.story import Sides, Story

MOST_PROBES = 2048  # in a part; those with the largest priors are kept
_FEWEST_PANELS = 4


class Term(NamedTuple):
    """A function of one coordinate that is summed over every row."""

    coordinate: int
    order: int  # 0 for the mean, 1 for the spread, and so on
    sums: Floats  # (M,)


@dataclass(frozen=True, eq=False)
class Probe:
    """One way in which the samples might differ."""

    marks: NDArray[Any]  # a number for each row in a scan, and each row's code in a panel
    prior: float
    tell: Callable[[Sides], Story]  # what it saw. Only this may look at the labels
    column: int | None = None  # that it is about
    change: Change | None = None  # if it tests that column's own distribution, for what
    against: Sequence[int] = ()  # other columns whose faults it would see too
    favour: float = 1.0  # times its χ², in ranking findings: a cause goes before its echoes
    term: Term | None = None  # if its marks are those of one


@dataclass(frozen=True, eq=False)
class Look:
    """A part, and while the rows are at hand, its probes by number."""

    part: Part
    probe: Callable[[int], Probe] | None = None


def scan(rows: Rows, probes: Sequence[Probe], most_weight: float) -> Look | None:
    """The part that asks whether the mean of any probe's marks differs between the samples."""
    probes = _strongest(probes, MOST_PROBES)
    if not probes:
        return None
    step = max(1, (1 << 21) // len(rows))
    pieces = []
    for start in range(0, len(probes), step):
        marks = np.array([probe.marks for probe in probes[start : start + step]], np.float32)
        marks -= marks.mean(axis=1, keepdims=True)
        spreads = np.sqrt(np.einsum("pr,pr->p", marks, marks) / len(rows))
        pieces.append(rows.sums(marks) / np.maximum(spreads, 1e-12))
    sums = np.hstack(pieces)
    weight, handicaps = share_out([probe.prior for probe in probes], most_weight)
    strengths = np.sum((rows.units.observed()[:, 0] @ sums) ** 2, axis=0) - handicaps
    statistic = Scan.of(sums, handicaps, rows.units).tempered(rows.units)
    return Look(Part(weight, statistic, _marginals(probes, strengths)), probes.__getitem__)


def panel(rows: Rows, probes: Sequence[Probe], most_weight: float) -> Look | None:
    """The part that asks whether rows with one code share a sample."""
    units = rows.units
    cells = len(units.sizes) ** 2 * (len(units.sample_rows) - 1)
    probes = _strongest(probes, max(_FEWEST_PANELS, PANEL_CELLS // cells))
    if not probes:
        return None
    weight, handicaps = share_out([probe.prior for probe in probes], most_weight)
    statistic = Panel.of([rows.likeness(probe.marks) for probe in probes], handicaps, units)
    marginals = _marginals(probes, statistic(units.observed())[0])
    return Look(Part(weight, statistic, marginals), probes.__getitem__)


def share_out(priors: Sequence[float] | Floats, most_weight: float) -> tuple[float, Floats]:
    """A part's weight, and the handicaps that divide it among its probes by their priors."""
    given = np.asarray(priors, np.float64)
    return min(most_weight, float(given.sum())), 2 * np.log(given.max() / given)


def strongest(priors: Sequence[float], most: int) -> list[int]:
    """The places of the largest priors, in the order given."""
    places: list[int] = np.sort(np.argsort(-np.array(priors), kind="stable")[:most]).tolist()
    return places


def _strongest(probes: Sequence[Probe], most: int) -> list[Probe]:
    return [probes[k] for k in strongest([probe.prior for probe in probes], most)]


def _marginals(probes: Sequence[Probe], strengths: Floats) -> Marginals | None:
    changes = tuple(probe.change for probe in probes if probe.change)
    columns = np.array([probe.column for probe in probes])
    return Marginals(columns, changes, strengths) if changes else None
