"""From the map of some rows to that of all, one pass over them at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.transport.kernel import Kernel
from eotcore.transport.sweep import Sweep

_MOST_PASSES = 40
# A subsample's mass differs from that of all rows by less than this, unless few rows carry it.
_SMALL_EXCESS = 0.5
# A figure of the subsample may be off by this many times half the difference between its halves.
_MARGIN = 3.0


@dataclass(frozen=True, eq=False)
class Correction:
    """Newton steps with the subsample's curvature, and where those stall, with that of all rows."""

    potential: Floats  # at which the next pass is to be made
    inverse: Floats | None  # of the subsample's curvature, while it serves
    tolerance: float
    best: Sweep | None = None
    caution: float = 0.1
    passes: int = 0
    foreseen: float = math.inf  # the error at the potential, where that is known without a pass

    @classmethod
    def of(cls, kernel: Kernel, few: Floats, potential: Floats, tolerance: float) -> "Correction":
        """``potential`` solves the problem of ``few``, which are equally weighted."""
        count = len(potential)
        overlap = _sweep(kernel, few, potential, overlap=True).overlap
        curvature = (1 + 1e-9) * np.eye(count) - count * overlap + 1 / count
        return cls(potential, np.linalg.inv(curvature), tolerance)

    @property
    def careful(self) -> bool:
        """Whether the next pass must be in float64, and sum the overlap."""
        return self.inverse is None

    @property
    def error(self) -> float:
        return math.inf if self.best is None else min(self.best.error, self.foreseen)

    @property
    def converged(self) -> bool:
        return self.error < self.tolerance

    @property
    def failed(self) -> bool:
        return self.passes >= _MOST_PASSES and not self.converged

    def informed(self, kernel: Kernel, few: Floats, known: Sweep) -> "Correction":
        """Take a first step without a pass, from a sweep of all rows at another potential.

        All rows differ from the subsample at one potential much as they do at another. How much
        that can be relied on shows in how well the two halves of the subsample agree. If they
        agree to within the tolerance, no pass is needed at all.
        """
        if self.inverse is None:
            return self
        halves = few[:, ::2].astype(np.float32), few[:, 1::2].astype(np.float32)
        before = [_sweep(kernel, half, known.potential) for half in halves]
        with np.errstate(all="ignore"):
            ratios, chance = _agreed([half.mass / known.mass for half in before])
            excess = -np.log(ratios)
        if not np.abs(excess).max() < _SMALL_EXCESS:
            return self
        stepped = replace(self, potential=self.potential - self.inverse @ excess)
        if np.abs(excess).max() > chance:  # Some rows are unlike any of the subsample.
            return stepped
        after = [_sweep(kernel, half, stepped.potential) for half in halves]
        pairs = list(zip(before, after, strict=True))
        with np.errstate(all="ignore"):
            growth, doubt = _agreed([new.mass / old.mass for old, new in pairs])
            _, doubt_of_map = _agreed([new.map - old.map for old, new in pairs])
        error = float(np.abs(len(growth) * known.mass * growth - 1).max()) + doubt
        is_sure = error < self.tolerance and doubt_of_map < self.tolerance * few.std()
        return replace(stepped, best=known, foreseen=error) if is_sure else stepped

    def after(self, at: Sweep) -> "Correction":
        """``at`` is the sweep of all rows at :attr:`potential`."""
        best, later = self.best, replace(self, passes=self.passes + 1)
        if self.inverse is not None:
            if not at.error < max(self.tolerance, (1 if best is None else best.error) / 2):
                return replace(later, potential=(best or at).potential, inverse=None, best=None)
            step = -self.inverse @ np.log(len(at.mass) * at.mass)
            return replace(later, potential=at.potential + step, best=at)
        if not np.isfinite(at.error) and best is None:
            return replace(later, passes=_MOST_PASSES)
        if best is None or at.improves_on(best):
            best, caution = at, self.caution / 3
        else:
            caution = self.caution * 10
        gradient, diagonal = best.newton_system(caution)
        step = np.linalg.lstsq(np.diag(diagonal) - best.overlap, gradient)[0]
        potential = best.potential + step - step.mean()
        return replace(later, potential=potential, best=best, caution=caution)

    def map(self, kernel: Kernel, few: Floats) -> Floats:
        """That of the last pass, moved by what the step after it does to the subsample's."""
        assert self.best is not None
        rows = few if self.careful else few.astype(np.float32)
        before = _sweep(kernel, rows, self.best.potential).map
        after = _sweep(kernel, rows, self.potential).map
        return self.best.map + after - before


def _sweep(kernel: Kernel, rows: Floats, potential: Floats, overlap: bool = False) -> Sweep:
    """Sweep rows that are equally weighted."""
    return Sweep.of(kernel, rows, np.full(rows.shape[1], 1 / rows.shape[1]), potential, overlap)


def _agreed(halves: Sequence[Floats]) -> tuple[Floats, float]:
    """Return the mean of two halves' figures, and by how much any of them may be off."""
    first, second = halves
    return (first + second) / 2, _MARGIN * float(np.abs(first - second).max()) / 2
