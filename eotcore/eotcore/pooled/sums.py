"""All that the parts need from every row: sums for each unit, which add up over chunks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.pooled.assignment import FOLDS, Assignment, Runs, run_length, runs_of
from eotcore.pooled.points import Indicators, Points
from eotcore.transport.influence import Influence

# Rows are taken in batches of so many kernel entries. Smaller ones keep threads waiting.
_BATCH_CELLS = 1 << 20
# Up to this length, the runs of a batch are multiplied as one.
_SHORT_RUN = 64


def terms(scores: Floats) -> Floats:
    """Return four functions (d, 4, rows) of normal scores: for mean, spread, skew and tails."""
    bounded = np.tanh(scores * np.float32(0.8))  # close to the rank, rescaled to (−1, 1)
    square = bounded * bounded
    found = np.empty((len(scores), 4, scores.shape[1]))
    found[:, 0] = scores
    found[:, 1] = scores * scores
    found[:, 2] = square * bounded
    found[:, 3] = square
    return found


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over the rows of some units. More rows and other sums are added to them in place."""

    units: Ints  # their numbers, ascending
    flows: Floats  # (maps, M, 1 + d, N): Σ q and Σ x·qᵀ, for rows' assignments q under each map
    terms: Floats  # (d, 4, M)
    products: Floats  # (d, 4, 4), of the terms over all these units

    @classmethod
    def zeros(cls, units: Ints, maps: int, width: int, count: int) -> "Sums":
        flows = np.zeros((maps, len(units), 1 + width, count), np.float32)
        return cls(units, flows, np.zeros((width, 4, len(units))), np.zeros((width, 4, 4)))

    def merge(self, other: "Sums") -> None:
        places = np.searchsorted(self.units, other.units)
        for flows, more in zip(self.flows, other.flows, strict=True):
            _add_at(flows, places, more)
        self.terms[:, :, places] += other.terms
        self.products[...] += other.products

    def places(self, owners: Ints) -> Ints:
        """Return where each of these units stands among :attr:`units`."""
        return np.searchsorted(self.units, np.arange(int(owners.max()) + 1)).take(owners)

    def add_rows(
        self, maps: Sequence[Influence], points: Points, scores: Points, owners: Ints
    ) -> None:
        """Add rows, given as points and as normal scores, to the units in ``owners``."""
        places = self.places(owners)
        for indicators, slots in scores.categories:
            self._add_levels(indicators, slots, places)
        count = self.flows.shape[3] if maps else 1
        most_rows = _BATCH_CELLS // (count + 4 * len(scores.numbers))
        most_runs = _BATCH_CELLS // (count * points.width)
        longest = run_length(points, maps[0].kernel) if maps else max(1, most_rows)
        units, batches = zip(*_batches(owners, longest, most_rows, most_runs), strict=True)
        scored = list(runs_of(scores, batches))
        if len(scores.numbers):
            self._add_terms(scores.coordinates, np.concatenate(units), scored)
        if maps:
            placed = scored if scores is points else runs_of(points, batches)
            self._add_flows(maps, points, units, placed)

    def _add_terms(self, coordinates: Ints, units: Ints, batches: Sequence[Runs]) -> None:
        """``units`` has the unit of each run in the batches."""
        sums, products = zip(*(_term_sums(runs.lifted[1:]) for runs in batches), strict=True)
        by_run = np.concatenate(sums, axis=2).reshape(-1, len(units))
        by_unit = by_run @ (units[:, None] == self.units).astype(np.float64)
        self.terms[coordinates] += by_unit.reshape(len(coordinates), 4, -1)
        self.products[coordinates] += sum(products)

    def _add_flows(
        self,
        maps: Sequence[Influence],
        points: Points,
        units: Sequence[Ints],
        batches: Iterable[Runs],
    ) -> None:
        """``units`` has, for each batch, the unit of each run."""
        assignment = Assignment(points, [(each.kernel, each.fitted.potential) for each in maps])
        for own, runs in zip(units, batches, strict=True):
            places = np.searchsorted(self.units, own)
            for flows, (more, _) in zip(self.flows, assignment.flows(runs), strict=True):
                _add_at(flows, places, more)

    def _add_levels(self, indicators: Indicators, slots: Ints, places: Ints) -> None:
        """A category's terms follow from the number of each unit's rows in each slot."""
        size = indicators.table.shape[1]
        counts = np.bincount(places * size + slots, minlength=len(self.units) * size)
        counts = counts.reshape(-1, size)
        values = terms(indicators.table.astype(np.float32))
        self.terms[indicators.coordinates] += values @ counts.T
        self.products[indicators.coordinates] += values * counts.sum(axis=0) @ values.swapaxes(1, 2)


def _add_at(totals: Floats, places: Ints, more: Floats) -> None:
    """Do as ``np.add.at``, with one call for each stretch of consecutive places."""
    edges = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    for start, stop in pairwise(edges):
        totals[places[start] : places[start] + stop - start] += more[start:stop]


def _term_sums(scores: Floats) -> tuple[Floats, Floats]:
    """Return the sums (d, 4, runs) and products (d, 4, 4) of the terms of scores (d, runs, ·).

    For a small result ``@`` keeps the interpreter's lock, however long it takes. So this uses
    ``dot``, and multiplies long runs one by one.
    """
    width, runs, length = scores.shape
    values = terms(scores.reshape(width, -1))
    sums = values.reshape(-1, length).dot(np.ones(length)).reshape(width, 4, runs)
    apart = values.reshape(width, 4, runs if length > _SHORT_RUN else 1, -1).swapaxes(1, 2)
    return sums, np.vecdot(apart[:, :, None], apart[:, :, :, None]).sum(axis=1)


def _batches(
    owners: Ints, longest: int, most_rows: int, most_runs: int
) -> Iterator[tuple[Ints, Ints]]:
    """Cut each unit's rows into runs, and yield batches of equally long runs.

    A batch is the unit of each run, and the row numbers (runs, length), in which -1 pads a short
    run. A unit's runs follow each other. Few, large calls keep threads from waiting for each other.
    """
    sizes = np.bincount(owners)
    ends = np.cumsum(sizes)
    order = np.append(np.argsort(owners, kind="stable"), -1)
    pieces = -(-sizes // longest)
    lengths = -(-sizes // np.maximum(pieces, 1))
    lengths += np.where(lengths > _SHORT_RUN, -lengths % FOLDS, 0)
    ranking = np.argsort(-lengths, kind="stable")
    runs = pieces[ranking]
    units = np.repeat(ranking, runs)
    place_in_unit = np.arange(len(units)) - np.repeat(np.cumsum(runs) - runs, runs)
    starts = (ends - sizes)[units] + place_in_unit * lengths[units]
    stops = np.minimum(starts + lengths[units], ends[units])
    first = 0
    while first < len(units):
        length = int(lengths[units[first]])
        batch = slice(first, first + max(1, min(most_rows // length, most_runs)))
        places = starts[batch, None] + np.arange(length)
        yield units[batch], order[np.where(places < stops[batch, None], places, -1)]
        first = batch.stop
