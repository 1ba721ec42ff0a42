"""All that the parts need from every row: sums for each unit, which add up over chunks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units
from eotcore.transport.influence import Influence
from eotcore.transport.kernel import Tilt, lift

_CHUNK_CELLS = 1 << 18


def terms(scores: Floats) -> Floats:
    """Functions (d, 4, rows) of normal scores that show mean, spread, skew and tail weight."""
    bounded = np.tanh(scores * np.float32(0.8))  # close to the rank, rescaled to (−1, 1)
    square = bounded * bounded
    return np.stack([scores, scores * scores, square * bounded, square], axis=1)


@dataclass(frozen=True, eq=False)
class Sums:
    """Of some of the units. They are added to in place."""

    units: Ints  # their numbers, ascending
    flows: Floats  # (maps, M, 1 + d, N): Σ q and Σ x·qᵀ, for rows' assignments q under each map
    terms: Floats  # (d, 4, M)
    products: Floats  # (d, 4, 4), of the terms over all these units

    @classmethod
    def none(cls, units: Ints, maps: int, width: int, count: int) -> "Sums":
        flows = np.zeros((maps, len(units), 1 + width, count), np.float32)
        return cls(units, flows, np.zeros((width, 4, len(units))), np.zeros((width, 4, 4)))

    def merge(self, other: "Sums") -> None:
        places = np.searchsorted(self.units, other.units)
        for own, more in zip(self.flows, other.flows, strict=True):
            for place, flow in zip(places, more, strict=True):
                own[place] += flow
        self.terms[:, :, places] += other.terms
        self.products[...] += other.products

    def add_rows(
        self, maps: Sequence[Influence], points: Floats, scores: Floats, owners: Ints
    ) -> None:
        """Rows (d, ·) in float32, as points and as normal scores, and each one's unit."""
        sizes = np.bincount(owners)
        # Units with equally many of these rows are taken together.
        ranking = np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 0) :]
        ranks = np.zeros(len(sizes), np.min_scalar_type(len(sizes)))
        ranks[ranking] = np.arange(len(ranking))
        order = np.argsort(ranks[owners], kind="stable")
        layout, places = Units(sizes[ranking], ranking), np.searchsorted(self.units, ranking)
        laid_out = scores.take(order, axis=1)
        self._add_terms(layout, places, laid_out)
        if maps:
            laid_out = laid_out if points is scores else points.take(order, axis=1)
            self._add_flows(maps, layout, places, laid_out)

    def _add_terms(self, layout: Units, places: Ints, scores: Floats) -> None:
        width = len(scores)
        for where, chunk in layout.chunks(scores, _CHUNK_CELLS // (8 * width)):
            size = chunk.shape[2]
            own = terms(chunk.reshape(width, -1)).astype(np.float64)
            sums = own.reshape(-1, size) @ np.ones(size)
            self.terms[:, :, places[where]] += sums.reshape(width, 4, -1)
            self.products[...] += own @ own.transpose(0, 2, 1)

    def _add_flows(
        self, maps: Sequence[Influence], layout: Units, places: Ints, points: Floats
    ) -> None:
        tilts = [Tilt(own.kernel, own.fitted.potential, points) for own in maps]
        for where, chunk in layout.chunks(lift(points), maps[0].kernel.step):
            lifted = chunk.transpose(1, 0, 2)
            for tilt, flows in zip(tilts, self.flows, strict=True):
                entries, totals, _ = tilt.rows(lifted)
                flows[places[where]] += (lifted / totals[:, None]) @ entries
