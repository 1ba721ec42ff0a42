"""The paper's replicates: every map solved again under new weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units, runs
from eotcore.forks import NO_FORK, cached_property
from eotcore.transport.batched import BatchSolver, Effort
from eotcore.transport.geometry import Cloud, merge_duplicates
from eotcore.transport.kernel import Kernel
from eotcore.transport.solver import Transport


@dataclass(frozen=True, eq=False)
class Resolver:
    """What solving replicates needs: the rows, and the fits that warm-start them."""

    kernel: Kernel
    points: Floats  # (d, all rows), sample after sample
    rows: tuple[int, ...]
    run: int  # consecutive rows that share a weight or a label
    starts: tuple[Transport, ...]  # each sample's fit for the bootstrap, else the pooled fit
    bootstrap: bool

    @cached_property
    def _clouds(self) -> list[Cloud]:
        cuts = np.cumsum(self.rows)[: -1 if self.bootstrap else 0]
        return [merge_duplicates(part) for part in np.split(self.points, cuts, axis=1)]

    @cached_property
    def solvers(self) -> list[BatchSolver]:
        return [
            BatchSolver(self.kernel, cloud.points, cloud.weights, start)
            for cloud, start in zip(self._clouds, self.starts, strict=True)
        ]

    @cached_property
    def _runs(self) -> tuple[Units, Ints]:
        return runs(self.rows, self.run)

    @cached_property
    def _incidences(self) -> list[Any]:
        """For each sample, how many of each unit's rows fall on each point of its cloud."""
        if not self.bootstrap:
            return [_incidence(self._clouds[0], self._runs[1])] * len(self.rows)
        owners = (np.arange(rows) // self.run for rows in self.rows)
        return list(map(_incidence, self._clouds, owners))

    def weights(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """For each sample, the weights (points, count) of its cloud in ``count`` replicates."""
        if self.bootstrap:
            draws = [_exponential(-(-rows // self.run), count, rng) for rows in self.rows]
        else:
            labels = np.ascontiguousarray(self._runs[0].permutations(count, rng).T)
            draws = [(labels == k).astype(np.float32) for k in range(len(self.rows))]
        merged = [
            draw if incidence is None else incidence @ draw
            for draw, incidence in zip(draws, self._incidences, strict=True)
        ]
        for draw in merged:
            draw *= 1 / (np.ones(len(draw), np.float32) @ draw)
        return merged

    def fields(self, count: int, rng: np.random.Generator) -> tuple[list[Floats], Effort]:
        """K − 1 contrasts (d, N, count) whose mean squares sum to the replicates' statistics."""
        solvers = self.solvers * (1 if self.bootstrap else len(self.rows))
        deviations = []
        effort = Effort()
        for solver, weights, rows in zip(solvers, self.weights(count, rng), self.rows, strict=True):
            deviation, spent = solver.deviations(weights, rows**-0.5)
            deviations.append(deviation)
            effort += spent
        # Each contrast sets a sample against the running mean of those before it.
        mean = deviations[0]
        total = self.rows[0]
        fields = []
        for k, gap in enumerate(deviations[1:], start=1):
            np.subtract(mean, gap, out=gap)
            before = total
            total += self.rows[k]
            if k + 1 < len(deviations):
                mean -= np.float32(self.rows[k] / total) * gap
            gap *= np.float32((before * self.rows[k] / total) ** 0.5)
            fields.append(gap)
        return fields, effort


def _exponential(rows: int, count: int, rng: np.random.Generator) -> Floats:
    """Exp(1) draws by inversion of raw bits, three times as fast as the generator's own."""
    bits = rng.bit_generator.random_raw((rows * count + 1) // 2).view(np.uint32)[: rows * count]
    uniform = (bits >> 9).view(np.int32).astype(np.float32).reshape(rows, count)
    uniform += 0.5
    uniform *= 2.0**-23
    draws: Floats = np.negative(np.log(uniform, out=uniform), out=uniform)
    return draws


def _incidence(cloud: Cloud, owners: Ints) -> Any:
    """A sparse matrix (points, owners), or None where it would be the identity."""
    rows = np.arange(len(owners))
    if cloud.inverse is None and np.array_equal(owners, rows):
        return None
    with NO_FORK:
        from scipy import sparse  # slow to import

    places = rows if cloud.inverse is None else cloud.inverse
    return sparse.csr_array((np.ones(len(rows), np.float32), (places, owners)))
