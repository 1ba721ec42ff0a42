"""The pooled rows in the caller's own columns, for the parts that look past the maps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Floats, Ints
from eotcore.calibration.dealing import thinned
from eotcore.calibration.units import Units
from eotcore.forks import NO_FORK, cached_property
from eotcore.planning.limits import most_rows
from eotcore.pooled.variable import Variable
from eotcore.tables.encoding.encoded import Encoded

# Models are fitted to at most this many rows, since they only shape the statistic.
LEARNING_ROWS = 4096
# Work on pairs of columns grows as the square of their number. So relations and segments take
# this many columns, chosen by their correlations from among the first so many.
_MOST_LINKED = 80
_MOST_COMPARED = 2048
# A table of codes by units is dense up to this many codes for each unit, or each of its rows.
_DENSE = 12


@dataclass(frozen=True, eq=False)
class Rows:
    """The pooled rows, column by column. Those of one unit stand together."""

    variables: list[Variable]
    units: Units
    kept: Ints  # (M,): how many of each unit's rows are here
    numbers: Ints  # each row's number among the samples' rows, taken one sample after another
    learning: Ints  # the rows that models are fitted to, in random order
    traits: list[Ints]  # each row's code, for each of Encoded.traits
    ids: list[Ints]  # each row's hash, for each of Encoded.ids

    @classmethod
    def of(
        cls,
        data: Encoded,
        coordinates: Sequence[int],
        units: Units,
        held: Ints,
        order: Ints,
        rng: np.random.Generator,
    ) -> "Rows":
        """``held`` counts each unit's rows in ``data``, and ``order`` lists them unit by unit."""
        columns = list(dict.fromkeys(data.features[k].column for k in coordinates))
        kept, places = thinned(held, most_rows(len(columns)))
        learning = rng.choice(len(places), min(len(places), LEARNING_ROWS), replace=False)
        numbers = order[places]
        codes = _gather(data.codes, numbers) if data.codes else np.empty((len(numbers), 0), int)
        variables = list(_variables(data, columns, numbers, codes))
        return cls(variables, units, kept, numbers, learning, *data.described_in(codes))

    def __len__(self) -> int:
        return len(self.numbers)

    def variable(self, column: int) -> Variable:
        return self.by_column[column]

    @cached_property
    def by_column(self) -> dict[int, Variable]:
        """The columns whose values are tested, by their index in the table."""
        return {variable.column: variable for variable in self.variables}

    @cached_property
    def numeric(self) -> list[Variable]:
        return [v for v in self.variables if v.numbers is not None and len(v.numbers) > 1]

    @cached_property
    def linked(self) -> list[Variable]:
        """The columns that relations and segments look at."""
        return most_linked(self.variables, self.learning)

    @cached_property
    def owners(self) -> Ints:
        """Each row's unit."""
        return np.repeat(np.arange(len(self.kept)), self.kept)

    @cached_property
    def labels(self) -> Ints:
        """Each row's sample, for describing a change. No part may be built from this."""
        return self.units.labels[self.owners]

    @cached_property
    def gains(self) -> Floats:
        """How many of its unit's rows each row here stands for, (M, 1)."""
        gains: Floats = (self.units.sizes / self.kept)[:, None].astype(np.float32)
        return gains

    def batches(self, most: int) -> Iterator[tuple[slice, int]]:
        """Cut the rows into slices of at most about so many, each of whole units of one size.

        Each comes with that size.
        """
        start = 0
        for stratum in self.units.strata:
            size = int(self.kept[stratum.start])
            stop = start + (stratum.stop - stratum.start) * size
            step = size * max(1, most // size)
            yield from ((slice(k, min(k + step, stop)), size) for k in range(start, stop, step))
            start = stop

    def sums(self, marks: Floats) -> Floats:
        """Return the centred sums (M, P) of float32 marks (P, rows) over each unit."""
        pieces = (
            marks[:, rows].reshape(len(marks), -1, size).transpose(1, 0, 2)
            for rows, size in self.batches(len(self))
        )
        sums = np.vstack([piece @ np.ones(piece.shape[2], np.float32) for piece in pieces])
        return self.units.centre(sums * self.gains)

    def similarity(self, codes: Ints) -> Floats:
        """Count the pairs of rows with equal codes between each two units, as a matrix (M, M).

        A pair counts as one over its code's number of rows. With the units' weights, the matrix
        then gives Pearson's χ² of the table of codes by samples.
        """
        counts = np.bincount(codes + 1)
        counts[0] = 0
        is_repeated = counts > 1
        roots = (counts[is_repeated] ** -0.5).astype(np.float32)
        # The rows whose code does not repeat get a last place, which is then dropped.
        places = np.where(is_repeated, np.cumsum(is_repeated) - 1, len(roots)).take(codes + 1)
        shape = len(self.kept), len(roots) + 1
        if len(roots) <= _DENSE * max(len(self.kept), len(codes) / len(self.kept)):
            dense = np.bincount(self.owners * shape[1] + places, minlength=shape[0] * shape[1])
            scaled = dense.reshape(shape)[:, :-1].astype(np.float32) * roots
            products = scaled @ scaled.T
        else:
            with NO_FORK:
                from scipy import sparse  # slow to import

            shared = np.flatnonzero(places < len(roots))
            cells = self.owners[shared], places[shared]
            table = sparse.csr_array((roots[places[shared]], cells), shape)
            products = (table @ table.T).toarray()
        similarity: Floats = products * self.gains * self.gains.T
        return similarity


def most_linked(variables: Sequence[Variable], learning: Ints) -> list[Variable]:
    """Choose the columns to relate to each other: on a wide table, the most correlated."""
    varying = [v for v in variables if np.count_nonzero(v.counts) > 1][:_MOST_COMPARED]
    if len(varying) <= _MOST_LINKED:
        return varying
    scores = np.array([v.scores[learning[:1024]] for v in varying])
    scores -= scores.mean(axis=1, keepdims=True)
    scores /= np.linalg.norm(scores, axis=1, keepdims=True) + 1e-9
    closest = np.abs(scores @ scores.T - np.eye(len(scores), dtype=np.float32)).max(axis=1)
    return [varying[k] for k in np.sort(np.argsort(-closest, kind="stable")[:_MOST_LINKED])]


def _variables(
    data: Encoded, columns: Sequence[int], pooled: Ints, codes: Ints
) -> Iterator[Variable]:
    """Yield the columns whose values are tested, at these pooled row numbers."""
    numbers = _gather(data.samples, pooled).T
    valued = {f.column: data.stored[k] for k, f in enumerate(data.features) if f.kind == "value"}
    for column in columns:
        info = data.columns[column]
        if column in valued:
            yield Variable.numeric(column, info.name, numbers[valued[column]])
        elif info.levels:
            yield Variable(
                column, info.name, codes[:, data.coded[column]].astype(np.intp), None, info.levels
            )


def _gather(samples: Sequence[NDArray[Any]], pooled: Ints) -> NDArray[Any]:
    """Return some of the samples' rows as a matrix in which each column is contiguous."""
    lines = np.empty((samples[0].shape[1], len(pooled)), samples[0].dtype)
    for line, *parts in zip(lines, *(sample.T for sample in samples), strict=True):
        np.concatenate(parts).take(pooled, out=line, mode="clip")
    return lines.T
