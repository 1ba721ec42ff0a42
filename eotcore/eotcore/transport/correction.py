"""From the map of some rows to that of all, one pass over them at a time."""

from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.transport.kernel import Kernel
from eotcore.transport.sweep import Sweep

_MOST_PASSES = 40
# A subsample's mass differs from that of all rows by less than this, unless few rows carry it.
_SMALL_EXCESS = 0.5


@dataclass(frozen=True, eq=False)
class Correction:
    """Newton steps with the subsample's curvature, and where those stall, with that of all rows."""

    potential: Floats  # at which the next pass is to be made
    inverse: Floats | None  # of the subsample's curvature, while it serves
    tolerance: float
    best: Sweep | None = None
    caution: float = 0.1
    passes: int = 0

    @classmethod
    def of(cls, kernel: Kernel, few: Floats, potential: Floats, tolerance: float) -> "Correction":
        """``potential`` solves the problem of ``few``, which are equally weighted."""
        count, equal = len(potential), np.full(few.shape[1], 1 / few.shape[1])
        overlap = Sweep.of(kernel, few, equal, potential, overlap=True).overlap
        curvature = (1 + 1e-9) * np.eye(count) - count * overlap + 1 / count
        return cls(potential, np.linalg.inv(curvature), tolerance)

    @property
    def careful(self) -> bool:
        """Whether the next pass must be in float64, and sum the overlap."""
        return self.inverse is None

    @property
    def converged(self) -> bool:
        return self.best is not None and self.best.error < self.tolerance

    @property
    def failed(self) -> bool:
        return self.passes >= _MOST_PASSES and not self.converged

    def informed(
        self, kernel: Kernel, few: Floats, potential: Floats, mass: Floats
    ) -> "Correction":
        """Take a first step without a pass, from the ``mass`` of all rows at another potential.

        All rows differ from the subsample at one potential much as they do at another.
        """
        if self.inverse is None:
            return self
        equal = np.full(few.shape[1], 1 / few.shape[1])
        with np.errstate(all="ignore"):
            excess = np.log(mass / Sweep.of(kernel, few, equal, potential).mass)
        if not np.abs(excess).max() < _SMALL_EXCESS:
            return self
        return replace(self, potential=self.potential - self.inverse @ excess)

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
        equal = np.full(few.shape[1], 1 / few.shape[1])
        before, after = (
            Sweep.of(kernel, few, equal, potential).map
            for potential in (self.best.potential, self.potential)
        )
        return self.best.map + after - before
