"""A window's transport map against the reference's, by component."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.forks import cached_property
from eotcore.options import DEFAULT_EPSILON_SCALE, Options
from eotcore.profiles.measures import (
    Measure,
    Observation,
    key_of,
)
from eotcore.profiles.numbers import NumericColumn
from eotcore.profiles.relations import Arrays, Column
from eotcore.result import Kind
from eotcore.transport import geometry
from eotcore.transport.components import Basis
from eotcore.transport.kernel import Kernel
from eotcore.transport.solver import solve_rows
from eotcore.wording import joined, quote

_MOST_ROWS, _MOST_COORDINATES = 4096, 64
_FEWEST_ROWS = 24  # the maps of smaller halves are biased, and both the same way
_LEVELS = 3  # of a category, as coordinates
_REACH = 6.0  # standard deviations: a far outlier would stall the solver
_GROUPS = 12  # of training rows, whose maps show the sampling noise
_COMPONENTS: tuple[tuple[Kind, str], ...] = (
    ("shift", "joint position"),
    ("spread", "joint spread"),
    ("relation", "correlation"),
    ("local", "joint shape"),
)


@dataclass(frozen=True, eq=False)
class ReferenceMap:
    reference: Floats  # (N, d)
    epsilon: float
    usual: Floats  # (N, d): the map of the training rows
    noises: Floats  # (4,): each component's mean square in a sample of n rows, times n

    @classmethod
    def of(
        cls, columns: Sequence[Column], arrays: Arrays, options: Options, rng: np.random.Generator
    ) -> "ReferenceMap":
        points, _ = _points(columns, arrays)
        width = len(points)
        count = options.reference_points or geometry.default_count(width)
        epsilon = (options.epsilon_scale or DEFAULT_EPSILON_SCALE) * geometry.median_cost(
            points, rng
        )
        kernel = Kernel(geometry.spread_ball(count, width, rng), epsilon)
        reference_map = cls(kernel.reference, epsilon, solve_rows(kernel, points).map, np.ones(4))
        groups = min(_GROUPS, points.shape[1])
        fields = np.stack(
            [reference_map._field(points[:, k::groups]) for k in range(groups)], axis=2
        )
        noises = reference_map._basis.energies(fields).mean(axis=1) * points.shape[1] / groups
        return replace(reference_map, noises=np.maximum(noises, 1e-3))

    @cached_property
    def _basis(self) -> Basis:
        return Basis.of(self.reference)

    def _field(self, points: Floats) -> Floats:
        return (solve_rows(Kernel(self.reference, self.epsilon), points).map - self.usual).T

    def observe(self, columns: Sequence[Column], arrays: Arrays) -> tuple[list[Observation], float]:
        """The components' sizes, and that of the whole difference.

        Each square is the product of two halves' differences, which has no bias in a small window.
        """
        points, owners = _points(columns, arrays)
        first, second = self._field(points[:, ::2]), self._field(points[:, 1::2])
        mean = (first + second) / 2
        energies = self._basis.energies(np.stack([mean, (first - second) / 2], axis=2))
        squares = energies[:, 0] - energies[:, 1]
        offsets = mean.mean(axis=1, keepdims=True)
        observations = []
        for k, (kind, words) in enumerate(_COMPONENTS):
            moved = np.square(mean - offsets if k else offsets).sum(axis=1)
            leading = np.argsort(-np.bincount(owners, moved))[: min(2, len(set(owners)))]
            names = tuple(columns[place].name for place in leading)
            lead = f"the {words}, most of all of {joined(list(map(quote, names)))}, is off by "
            size = math.sqrt(max(0.0, squares[k]))
            measure = Measure(
                key_of("", "map", kind),
                kind,
                names,
                f"the {words}",
                lead,
                rising=True,
                prior=0.5,
                joint=True,
            )
            value = (
                size / math.sqrt(self.noises[k] / 2)
                if points.shape[1] >= _FEWEST_ROWS
                else math.nan
            )
            observations.append(Observation(measure, value, points.shape[1], size))
        return observations, math.sqrt(max(0.0, squares.sum()))


def _points(columns: Sequence[Column], arrays: Arrays) -> tuple[Floats, list[int]]:
    """Some of the rows (d, rows) in an order that means nothing, and each coordinate's column."""
    rows = np.random.default_rng(0).permutation(len(arrays[0]))[:_MOST_ROWS]
    lines: list[tuple[int, int, Floats]] = []
    for place, column in enumerate(columns):
        values = arrays[place][rows]
        if isinstance(column, NumericColumn):
            lines.append((0, place, np.nan_to_num(column.scores(values)).clip(-_REACH, _REACH)))
        else:
            levels = range(int(np.clip(len(column.levels) - 1, 1, _LEVELS)))
            lines += [(code, place, 2.0 * (values == code)) for code in levels]
    lines = sorted(lines, key=lambda line: line[:2])[:_MOST_COORDINATES]
    return np.array([line[2] for line in lines]), [line[1] for line in lines]
