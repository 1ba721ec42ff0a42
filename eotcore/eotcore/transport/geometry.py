"""Reference points, the ε rule and the merging of duplicate rows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Floats, Ints
from eotcore.forks import NO_FORK

_EXACT_MEDIAN_ROWS = 1000
_SURE = 1e-9  # of the largest squared length: a smaller squared distance may be 0


def default_count(width: int) -> int:
    """How many reference points serve ``width`` coordinates."""
    return {1: 32, 2: 64}.get(width, 128)


def random_ball(count: int, width: int, rng: np.random.Generator) -> Floats:
    """Independent uniform points of the unit ball, shape (count, width)."""
    return _to_ball(rng.standard_normal((count, width)), rng.random(count))


def spread_ball(count: int, width: int, rng: np.random.Generator) -> Floats:
    """Evenly spread points of the unit ball, in ± pairs (an odd count adds the centre).

    Radii are stratified. Directions follow the golden angle in the plane and are whitened
    above it, so that the points weigh every direction alike.
    """
    pairs = count // 2
    levels = (np.arange(pairs) + 0.5) / pairs
    if width == 2:
        angle = np.pi * (rng.random() + np.arange(pairs) * (np.sqrt(5) - 1) / 2)
        directions = np.column_stack([np.cos(angle), np.sin(angle)])
    else:
        strata = rng.permuted(np.tile(levels, (width, 1)), axis=1).T
        directions = ndtri(strata + (rng.random(strata.shape) - 0.5) / (pairs + 1))
        for _ in range(2):
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            left, _, right = np.linalg.svd(directions, full_matrices=False)
            directions = left @ right
    half = _to_ball(directions, levels)
    return np.vstack([half, -half, np.zeros((count % 2, width))])


def _to_ball(directions: Floats, levels: Floats) -> Floats:
    radii = levels ** (1 / directions.shape[1])
    ball: Floats = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    return ball


def median_cost(points: Floats, rng: np.random.Generator) -> float:
    """The median of ½‖a − b‖² over pairs of distinct points; 1 if all points are equal."""
    width, rows = points.shape
    if rows <= _EXACT_MEDIAN_ROWS:
        points = points.astype(np.float64, copy=False)
        if median := _median_of_all(points.T):
            return median / 2
        with NO_FORK:
            from scipy.spatial.distance import pdist  # slow to import

        squares = pdist(np.ascontiguousarray(points.T), "sqeuclidean")
    else:
        first, second = rng.integers(rows, size=(2, min(20_000, max(2_000, 400_000 // width))))
        squares = _some_pairs(points, first, second)
        if np.count_nonzero(squares) < 200:
            # Nearly every row is one point, so nearly every distinct pair includes that point.
            common = points[:, [first[np.argmin(squares)]]]
            others = np.flatnonzero((points != common).any(axis=0))
            if others.size:
                squares = _some_pairs(points, rng.choice(others, first.size), second)
    if not squares.all():
        squares = squares[squares > 0]
    if not squares.size:
        return 1.0
    return _median(squares, squares.size) / 2


def squared_distances(first: Floats, second: Floats) -> Floats:
    """Between all rows of two arrays, by one matrix product. Small ones lose their digits."""
    own, other = (np.einsum("ij,ij->i", rows, rows) for rows in (first, second))
    left = np.column_stack([-2 * first, own, np.ones(len(own))])
    squares: Floats = left @ np.column_stack([second, np.ones(len(other)), other]).T
    return squares


def _median_of_all(rows: Floats) -> float | None:
    """The median squared distance, unless some rows may be equal."""
    if rows.shape[1] > 64:  # a symmetric product is half the work
        squares: Floats = rows @ rows.T
        lengths = np.diag(squares) / 2
        squares -= lengths
        squares -= lengths[:, None]
        squares *= -2
    else:
        squares = squared_distances(rows, rows)
    np.fill_diagonal(squares, np.inf)
    if not squares.min() > _SURE * np.einsum("ij,ij->i", rows, rows).max():
        return None
    return _median(squares.reshape(-1), squares.size - len(rows))


def _median(values: Floats, count: int) -> float:
    """Of the ``count`` smallest values. Samples bracket it, so that few need sorting."""
    lower, upper = (count - 1) // 2, count // 2
    while values.size > 4000:
        sampled = np.sort(values[:: values.size // 500 | 1])
        place = lower * sampled.size // values.size
        above = values >= sampled[max(place - 35, 0)]
        near = values.compress(above & (values <= sampled[min(place + 35, sampled.size - 1)]))
        before = values.size - int(np.count_nonzero(above))
        if before > lower or before + near.size <= upper or 2 * near.size > values.size:
            break
        values, lower, upper = near, lower - before, upper - before
    ordered = np.sort(values)
    return float(ordered[lower] + ordered[upper]) / 2


def _some_pairs(points: Floats, first: Ints, second: Ints) -> Floats:
    gaps = points.take(first, axis=1).astype(np.float64) - points.take(second, axis=1)
    squares: Floats = np.einsum("ij,ij->j", gaps, gaps)
    return squares


@dataclass(frozen=True, eq=False)
class Cloud:
    """Distinct rows with their multiplicities."""

    points: Floats  # (d, m)
    counts: Floats  # (m,)
    inverse: Ints | None  # each row's place among the points; None if nothing was merged

    @property
    def weights(self) -> Floats:
        weights: Floats = self.counts / self.counts.sum()
        return weights


def merge_duplicates(points: Floats) -> Cloud:
    """Merge equal rows, where a tenth or more are repeats."""
    width, rows = points.shape
    whole = Cloud(points, np.ones(rows), None)
    probe = np.sqrt(np.arange(2.0, width + 2)) % 1 + np.pi
    sampled = np.sort(np.einsum("i,ij->j", probe, points[:, :: max(1, rows // 20_000)]))
    if np.count_nonzero(sampled[1:] == sampled[:-1]) < 0.1 * sampled.size:
        return whole
    keys = np.einsum("i,ij->j", probe, points)
    _, first, inverse, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    distinct = points[:, first]
    if any((line[inverse] != full).any() for line, full in zip(distinct, points, strict=True)):
        return whole  # two different rows share a key
    return Cloud(distinct, counts.astype(np.float64), inverse)
