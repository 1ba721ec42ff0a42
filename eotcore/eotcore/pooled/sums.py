"""All that the parts need from every row: sums for each unit, which add up over chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.transport.influence import Influence
from eotcore.transport.kernel import BATCH_CELLS, Tilt, lift

_SHORT = 64  # rows of a run


def terms(scores: Floats) -> Floats:
    """Functions (d, 4, rows) of normal scores that show mean, spread, skew and tail weight."""
    bounded = np.tanh(scores * np.float32(0.8))  # close to the rank, rescaled to (−1, 1)
    square, found = bounded * bounded, np.empty((len(scores), 4, scores.shape[1]))
    found[:, 0], found[:, 1] = scores, scores * scores
    found[:, 2], found[:, 3] = square * bounded, square
    return found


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
        width, count = len(points), self.flows.shape[3] if maps else 1
        tilts = [Tilt(own.kernel, own.fitted.potential, points) for own in maps]
        lifted = lift(points, blanks=1)
        padded = lifted[1:] if scores is points else lift(scores, blanks=1)[1:]
        most_rows, most_runs = BATCH_CELLS // (count + 4 * width), BATCH_CELLS // (count * width)
        longest = maps[0].kernel.step if maps else max(1, most_rows)
        for units, rows in _batches(owners, longest, most_rows, most_runs):
            firsts = np.flatnonzero(np.diff(units, prepend=-1))
            places, own = np.searchsorted(self.units, units[firsts]), lifted.take(rows, axis=1)
            ranked = own[1:] if scores is points else padded.take(rows, axis=1)
            sums, products = _term_sums(ranked)
            self.terms[:, :, places] += np.add.reduceat(sums, firsts, axis=2)
            self.products[...] += products
            own = own.transpose(1, 0, 2)
            for tilt, flows in zip(tilts, self.flows, strict=True):
                entries, totals, _ = tilt.rows(own)
                more = (own / totals[:, None]) @ entries
                flows[places] += more if len(firsts) == len(units) else _by_unit(more, firsts)


def _term_sums(scores: Floats) -> tuple[Floats, Floats]:
    """Of scores (d, runs, length): their terms' sums (d, 4, runs) and products (d, 4, 4).

    For a small result ``@`` keeps the interpreter's lock, however long it takes. Hence ``dot``,
    and products run by run.
    """
    width, runs, length = scores.shape
    values = terms(scores.reshape(width, -1))
    sums = values.reshape(-1, length).dot(np.ones(length)).reshape(width, 4, runs)
    apart = values.reshape(width, 4, runs if length > _SHORT else 1, -1).swapaxes(1, 2)
    return sums, (apart @ apart.swapaxes(2, 3)).sum(axis=1)


def _by_unit(flows: Floats, firsts: Ints) -> Floats:
    members = np.searchsorted(firsts, np.arange(len(flows)), "right") - 1
    chosen = np.eye(len(firsts), dtype=flows.dtype)[:, members]
    return (chosen @ flows.reshape(len(flows), -1)).reshape(-1, *flows.shape[1:])


def _batches(
    owners: Ints, longest: int, most_rows: int, most_runs: int
) -> Iterator[tuple[Ints, Ints]]:
    """Equally long runs of rows that share a unit: their units, and the rows (runs, length).

    A unit's runs follow each other, and -1 fills a short one. Few, large calls keep threads from
    waiting for each other.
    """
    sizes, order = np.bincount(owners), np.append(np.argsort(owners, kind="stable"), -1)
    ends, pieces = np.cumsum(sizes), -(-sizes // longest)
    lengths = -(-sizes // np.maximum(pieces, 1))
    units = np.repeat(ranking := np.argsort(-lengths, kind="stable"), pieces[ranking])
    earlier = np.arange(len(units)) - np.repeat(
        np.cumsum(pieces[ranking]) - pieces[ranking], pieces[ranking]
    )
    starts = (ends - sizes)[units] + earlier * lengths[units]
    stops = np.minimum(starts + lengths[units], ends[units])
    at = 0
    while at < len(units):
        length = int(lengths[units[at]])
        some = slice(at, at := at + max(1, min(most_rows // length, most_runs)))
        places = starts[some, None] + np.arange(length)
        yield units[some], order[np.where(places < stops[some, None], places, -1)]
