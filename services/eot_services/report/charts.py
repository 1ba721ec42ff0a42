"""Histograms, bars and scatters, as the shapes that `templates/charts.html` sets in the page.

A report has dozens, many of them labelled in the user's words, so they are not matplotlib's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from eot_services.report.rulers import Ruler, choose_ruler
from eotcore.arrays import Floats
from eotcore.field import ColumnPreview

# Paths are drawn in a square with this side.
_SIDE = 1000
# A bin that is not empty is at least this high.
_LEAST_HEIGHT = 15
# This share of missing rows fills the width, so that a few gaps look few.
_MANY_MISSING = 0.25
# A histogram has at least this many bins, and its most from so many rows a sample.
_FEWEST_BINS = 12
_PLENTY = 2000


@dataclass(frozen=True)
class Axis:
    """Ticks are labels at places from 0 to 1."""

    title: str
    ticks: Sequence[tuple[float, str]] = ()

    @classmethod
    def of(cls, title: str, ruler: Ruler) -> "Axis":
        places, labels = ruler.ticks()
        ticks = list(zip(places.tolist(), labels, strict=True))
        return cls(title + (" (log scale)" if ruler.knee else ""), ticks)


@dataclass(frozen=True)
class Histogram:
    kind: ClassVar[str] = "histogram"
    across: Axis
    outlines: Sequence[str]  # a path for each sample
    outside: float  # the largest share of a sample's values that is off the axis
    band: tuple[float, float] | None = None  # the stretch that a finding is about
    lines: Sequence[Sequence[float]] = ()  # each sample's places to mark
    rugs: Sequence[str] = ()  # each sample's rows in the band, as dots


@dataclass(frozen=True)
class Bars:
    kind: ClassVar[str] = "bars"
    rows: Sequence[tuple[str, Sequence[float]]]  # a label, and each sample's share
    more: int = 0  # levels left out
    full: float = 0  # the share that fills the width, if that is more than the longest

    @property
    def longest(self) -> float:
        return max([self.full, *(max(shares) for _, shares in self.rows)])


@dataclass(frozen=True)
class Scatter:
    kind: ClassVar[str] = "scatter"
    across: Axis
    up: Axis
    clouds: Sequence[str]  # a path for each sample
    marked: str = ""


Chart = Histogram | Bars | Scatter


def distribution(column: ColumnPreview, *, levels: int, bins: int) -> list[Chart]:
    """Bars for at most so many levels, or else a histogram; and the missing share."""
    drawn: list[Chart] = []
    if column.levels is None:
        drawn.append(histogram(column.name, column.values, choose_ruler(column.values), bins))
    bars = level_bars(column, levels) if column.levels else missing_bars(column)
    return [*drawn, bars] if bars.rows else drawn


def bin_edges(samples: Sequence[Floats], ruler: Ruler, most: int) -> Floats:
    """On the axis. Bins hold equally many of a rounded column's steps, lest they form a comb."""
    count = int(np.clip(most * math.sqrt(min(map(len, samples)) / _PLENTY), _FEWEST_BINS, most))
    distinct = np.unique(ruler.place(np.concatenate(samples)))
    distinct = distinct[(distinct >= 0) & (distinct <= 1)]
    if len(distinct) < 2 or ruler.knee:
        return np.linspace(0, 1, count + 1)
    step = max(float(np.quantile(np.diff(distinct), 0.5, method="lower")), 1e-9)
    width = step * max(1, round(1 / count / step)) if step < 0.25 else 1 / count
    start = distinct[0] - min(step, width) / 2
    return np.arange(start - math.ceil(start / width) * width, 1 + width, width)


def bin_shares(samples: Sequence[Floats], ruler: Ruler, edges: Floats) -> Floats:
    """(samples, bins): the share of each sample's values, without its missing ones."""
    present = [values[~np.isnan(values)] for values in samples]
    return np.array(
        [np.histogram(ruler.place(values), edges)[0] / max(1, len(values)) for values in present]
    )


def histogram(title: str, samples: Sequence[Floats], ruler: Ruler, bins: int | Floats) -> Histogram:
    """`bins` are the most to use, or their edges."""
    edges = bin_edges(samples, ruler, bins) if isinstance(bins, int) else bins
    shares = bin_shares(samples, ruler, edges)
    heights = np.where(shares, np.maximum(_SIDE * shares / (shares.max() or 1), _LEAST_HEIGHT), 0)
    start, *stops = _SIDE * edges.clip(0, 1)
    outlines = [
        f"M{start:.0f} {_SIDE}"
        + "".join(f"V{_SIDE - y:.0f}H{x:.0f}" for x, y in zip(stops, sample, strict=True))
        + f"V{_SIDE}"
        for sample in heights
    ]
    filled = [not np.isnan(values).all() for values in samples]
    outside = float(np.max(1 - shares.sum(axis=1), where=filled, initial=0))
    return Histogram(Axis.of(title, ruler), outlines, outside)


def level_bars(column: ColumnPreview, most: int, first: Sequence[int] = ()) -> Bars:
    """The `first` levels, and then those whose share changed most. Numbers keep their order."""
    levels, shares = column.levels or (), np.array(column.shares)
    ranking = np.lexsort((-shares.max(axis=0), -np.ptp(shares, axis=0))).tolist()
    shown = list(dict.fromkeys([*first, *ranking]))
    shown = sorted(shown) if column.ordered else shown[: most + (len(shown) == most + 1)]
    rows = [(levels[k], shares[:, k].tolist()) for k in shown]
    return Bars([*rows, *missing_bars(column).rows], len(levels) - len(shown))


def missing_bars(column: ColumnPreview) -> Bars:
    return Bars([("(missing)", column.missing)] if any(column.missing) else [], full=_MANY_MISSING)


def dots(across: Floats, up: Floats) -> str:
    """A path of the points that lie on both axes."""
    points = np.column_stack([across, 1 - up])
    points = (_SIDE * points[((points >= 0) & (points <= 1)).all(axis=1)]).round().astype(int)
    return "".join(f"M{x} {y}h0" for x, y in np.unique(points, axis=0).tolist())
