"""Two samples' densities on a common grid, in one or two coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from eot_services.report.rulers import Ruler
from eotcore.arrays import Floats


@dataclass(frozen=True, eq=False)
class Densities:
    rulers: tuple[Ruler, ...]
    # Per sample, each cell's share of the complete rows, indexed [x] or [x, y].
    shares: tuple[Floats, ...]
    missing: tuple[float, ...]  # per sample, the share of rows that lack a value
    outside: tuple[float, ...]  # per sample, the share of rows beyond the axes

    @property
    def difference(self) -> Floats:
        """Second minus first."""
        return self.shares[1] - self.shares[0]


def estimate(rows: Sequence[Floats], rulers: Sequence[Ruler]) -> Densities:
    """Binned Gaussian kernel estimates. One bandwidth serves both, so it adds no difference."""
    placed = [
        np.column_stack([ruler.place(sample[:, k]) for k, ruler in enumerate(rulers)])
        for sample in rows
    ]
    complete = [points[~np.isnan(points).any(axis=1)] for points in placed]
    shown = [points[((points >= 0) & (points <= 1)).all(axis=1)] for points in complete]
    widths = [
        0.0 if ruler.levels is not None else _bandwidth(shown, k) * ruler.cells
        for k, ruler in enumerate(rulers)
    ]
    shares, missing, outside = [], [], []
    for every, whole, points in zip(placed, complete, shown, strict=True):
        counts, _ = np.histogramdd(points, [np.linspace(0, 1, s.cells + 1) for s in rulers])
        shares.append(gaussian_filter(counts, widths, mode="constant") / max(len(whole), 1))
        missing.append((len(every) - len(whole)) / max(len(every), 1))
        outside.append((len(whole) - len(points)) / max(len(every), 1))
    return Densities(tuple(rulers), tuple(shares), tuple(missing), tuple(outside))


def _bandwidth(samples: Sequence[Floats], k: int) -> float:
    """Scott's rule, averaged over the samples, and wide enough to bridge rounded values."""
    widths = [
        float(points[:, k].std()) * len(points) ** (-1 / (points.shape[1] + 4))
        for points in samples
        if len(points) > 1
    ]
    gaps = np.diff(np.unique(np.concatenate([points[:, k] for points in samples])))
    rounding = 0.6 * float(np.median(gaps)) if len(gaps) > 10 else 0.0
    return max(float(np.mean(widths)) if widths else 0.0, rounding, 0.012)
