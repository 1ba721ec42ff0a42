"""Measures of a window's transport map against the reference's, one for each component."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.options import DEFAULT_EPSILON_SCALE, Options
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.measures import Measure, Observation, key_of
from eotcore.profiles.rows import EncodedRows
from eotcore.result import Kind
from eotcore.transport import geometry
from eotcore.transport.components import Basis
from eotcore.transport.kernel import Kernel
from eotcore.transport.solver import solve_rows
from eotcore.wording import joined, quote

# A map is fitted to at most this many rows and coordinates.
_MOST_ROWS = 4096
_MOST_COORDINATES = 64
# A window's map is solved to this error, which is over a thousand times below its sampling noise.
_TOLERANCE = 1e-5
# The maps of the halves of a smaller window than this are biased, and both in the same way.
_FEWEST_ROWS = 24
# A category's commonest levels, up to this many, are coordinates.
_LEVELS = 3
# Scores are clipped to this many standard deviations, since a far outlier would stall the solver.
_REACH = 6.0
# The training rows are dealt into this many groups, whose maps show the sampling noise.
_GROUPS = 12
_COMPONENTS: tuple[tuple[Kind, str], ...] = (
    ("shift", "joint position"),
    ("spread", "joint spread"),
    ("relation", "correlation"),
    ("local", "joint shape"),
)


@dataclass(frozen=True, eq=False)
class ReferenceMap:
    reference: Floats  # (N, d): the reference points
    epsilon: float
    usual: Floats  # (N, d): the map of the training rows
    noises: Floats  # (4,): each component's mean square in a sample of n rows, times n

    @classmethod
    def of(cls, rows: EncodedRows, options: Options, rng: np.random.Generator) -> "ReferenceMap":
        points, _ = _points(rows)
        width, size = points.shape
        count = options.reference_points or geometry.default_count(width)
        scale = options.epsilon_scale or DEFAULT_EPSILON_SCALE
        epsilon = scale * geometry.median_cost(points, rng)
        kernel = Kernel(geometry.spread_ball(count, width, rng), epsilon)
        fitted = cls(kernel.reference, epsilon, solve_rows(kernel, points).map, np.ones(4))
        groups = min(_GROUPS, size)
        fields = np.stack([fitted._field(points[:, k::groups]) for k in range(groups)], axis=2)
        noises = fitted._basis.energies(fields).mean(axis=1) * size / groups
        return replace(fitted, noises=np.maximum(noises, 1e-3))

    @cached_property
    def _basis(self) -> Basis:
        return Basis.of(self.reference)

    def _field(self, points: Floats) -> Floats:
        """Return the map of these points less the usual one, (d, N)."""
        solved = solve_rows(Kernel(self.reference, self.epsilon), points, _TOLERANCE)
        return (solved.map - self.usual).T

    def observe(self, rows: EncodedRows) -> tuple[list[Observation], float]:
        """Observe the size of each component of the difference, and return the whole one's too.

        A squared size is the product of two halves' differences, so a small window has no bias.
        """
        points, owners = _points(rows)
        count = points.shape[1]
        first = self._field(points[:, ::2])
        second = self._field(points[:, 1::2])
        mean = (first + second) / 2
        energies = self._basis.energies(np.stack([mean, (first - second) / 2], axis=2))
        squares = energies[:, 0] - energies[:, 1]
        offsets = mean.mean(axis=1, keepdims=True)
        observations = []
        for k, (kind, words) in enumerate(_COMPONENTS):
            moved = np.square(mean - offsets if k else offsets).sum(axis=1)
            leading = np.argsort(-np.bincount(owners, moved))[: min(2, len(set(owners)))]
            names = tuple(rows.columns[place].name for place in leading)
            prefix = f"the {words}, most of all of {joined(list(map(quote, names)))}, is off by "
            measure = Measure(
                key_of("", "map", kind),
                kind,
                names,
                f"the {words}",
                prefix,
                rising=True,
                prior=0.5,
                joint=True,
            )
            size = math.sqrt(max(0.0, squares[k]))
            value = size / math.sqrt(self.noises[k] / 2) if count >= _FEWEST_ROWS else math.nan
            observations.append(Observation(measure, value, count, size))
        return observations, math.sqrt(max(0.0, squares.sum()))


@lru_cache(maxsize=4)
def _some_rows(rows: int) -> Ints:
    return np.random.default_rng(0).permutation(rows)[:_MOST_ROWS].copy()


def _points(rows: EncodedRows) -> tuple[Floats, list[int]]:
    """Return some rows (d, rows) in an order that means nothing, and each coordinate's column."""
    coordinates = []
    for place, column in enumerate(rows.columns):
        levels = len(column.levels) if isinstance(column, CategoricalColumn) else 0
        coordinates += [(code, place) for code in range(min(max(levels - 1, 1), _LEVELS))]
    coordinates = sorted(coordinates)[:_MOST_COORDINATES]
    some = _some_rows(len(rows))
    lines = [
        rows.scores(place)[some]
        if rows.is_number(place)
        else 2.0 * (rows.values[place][some] == code)
        for code, place in coordinates
    ]
    points = np.clip(lines, -_REACH, _REACH)
    points[np.isnan(points)] = 0
    return points, [place for _, place in coordinates]
