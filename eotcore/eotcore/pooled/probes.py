"""From a list of probes to a part.

A probe's prior is the weight that it would have as a part of its own. It follows how suspicious
the pooled rows look, so a table without ties, say, spends nothing on looking for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Marginals, Part
from eotcore.calibration.panels import Panel
from eotcore.calibration.scans import Scan
from eotcore.planning.limits import PANEL_CELLS
from eotcore.pooled.rows import Rows, Variable
from eotcore.result import Change

_MOST_PROBES = 2048  # in a part; those with the largest priors are kept
_FEWEST_PANELS = 4


@dataclass(frozen=True, eq=False)
class Probe:
    """``marks`` are a number for each row in a scan, and each row's code in a panel."""

    marks: NDArray[Any]
    prior: float
    variable: Variable | None = None  # the column whose own distribution this tests


def scan_part(rows: Rows, probes: Sequence[Probe], most_weight: float) -> Part | None:
    """The part that asks whether the mean of any probe's marks differs between the samples."""
    probes = _strongest(probes, _MOST_PROBES)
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
    scan = Scan.of(sums, handicaps, rows.units).tempered(rows.units)
    return Part(weight, scan, _marginals(probes, strengths))


def panel_part(rows: Rows, probes: Sequence[Probe], most_weight: float) -> Part | None:
    """The part that asks whether rows with one code share a sample."""
    units = rows.units
    cells = len(units.sizes) ** 2 * (len(units.sample_rows) - 1)
    probes = _strongest(probes, max(_FEWEST_PANELS, PANEL_CELLS // cells))
    if not probes:
        return None
    weight, handicaps = share_out([probe.prior for probe in probes], most_weight)
    panel = Panel.of([rows.likeness(probe.marks) for probe in probes], handicaps, units)
    return Part(weight, panel, _marginals(probes, panel(units.observed())[0]))


def share_out(priors: Sequence[float] | Floats, most_weight: float) -> tuple[float, Floats]:
    """A part's weight, and the handicaps that divide it among its probes by their priors."""
    given = np.asarray(priors, np.float64)
    return min(most_weight, float(given.sum())), 2 * np.log(given.max() / given)


def _strongest(probes: Sequence[Probe], most: int) -> list[Probe]:
    """Those with the largest priors, in the order given."""
    best = np.argsort([-probe.prior for probe in probes], kind="stable")[:most]
    return [probes[k] for k in np.sort(best)]


def _marginals(probes: Sequence[Probe], strengths: Floats) -> Marginals | None:
    variables = [probe.variable for probe in probes if probe.variable]
    if not variables:
        return None
    changes: list[Change] = ["levels" if v.numbers is None else "shape" for v in variables]
    return Marginals(np.array([v.column for v in variables]), tuple(changes), strengths)
