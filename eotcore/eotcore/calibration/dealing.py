"""Which unit each row of a large test belongs to, and which few rows are held in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Bools, Ints
from eotcore.calibration.clusters import bundle
from eotcore.calibration.units import Units, units_of


def thinned(sizes: Ints, most: int) -> tuple[Ints, Ints]:
    """Cut the units' sizes to the largest limit that leaves at most ``most`` rows in all.

    Return those sizes, and the places of the kept rows among all rows, listed unit by unit.
    """
    ascending = np.sort(sizes)
    left = most - (np.cumsum(ascending) - ascending)
    limit = np.max(np.minimum(ascending, left // np.arange(len(sizes), 0, -1)))
    kept = np.minimum(sizes, max(1, limit))
    within = np.arange(kept.sum()) - np.repeat(np.cumsum(kept) - kept, kept)
    starts, whole = (np.repeat(a, kept) for a in (np.cumsum(sizes) - sizes, sizes))
    return kept, starts + within * whole // np.repeat(kept, kept)


@dataclass(frozen=True, eq=False)
class Dealing:
    """Each row's unit. That takes two bytes a row, so each process redoes it from the seed."""

    units: Units
    marks: list[Ints]  # for each sample's rows: twice the unit's number, plus 1 if it is held

    @classmethod
    def of(
        cls,
        rows: Sequence[int],
        run: int | None,
        clusters: Sequence[Ints],
        most: int,
        rng: np.random.Generator,
    ) -> "Dealing":
        """Deal the rows as :func:`group` or :func:`bundle` would, and hold up to ``most``."""
        units, order = bundle(clusters, rng) if clusters else (units_of(rows, run), None)
        count = len(units.sizes)
        marks = np.repeat(2 * np.arange(count, dtype=np.min_scalar_type(2 * count)), units.sizes)
        marks[thinned(units.sizes, most)[1]] += 1
        if order is not None:
            marks[order] = marks.copy()
            return cls(units, np.split(marks, np.cumsum(rows)[:-1]))
        by_unit = np.split(marks, np.cumsum(units.sizes)[:-1])
        dealt = [
            np.concatenate([by_unit[unit] for unit in np.flatnonzero(units.labels == k)])
            for k in range(len(rows))
        ]
        if not run:
            for sample in dealt:
                rng.shuffle(sample)
        return cls(units, dealt)

    def owners(self, sample: int, rows: slice) -> Ints:
        return self.marks[sample][rows] >> 1

    def held(self, sample: int, rows: slice) -> Bools:
        return np.asarray(self.marks[sample][rows] & 1 == 1)
