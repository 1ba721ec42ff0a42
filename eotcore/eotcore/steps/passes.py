"""What a chunked fit does with the rows of one chunk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration import serial
from eotcore.calibration.dealing import Dealing
from eotcore.planning.chunks import Chunk
from eotcore.planning.problem import Plan
from eotcore.pooled.pool import Pool
from eotcore.pooled.sums import Sums
from eotcore.state.rounds import Share, Sketch
from eotcore.tables.encoding.encoded import Source, Stretch
from eotcore.transport.correction import Correction
from eotcore.transport.moments import Moments
from eotcore.transport.scaling import normal_scores, pool
from eotcore.transport.scoring import Scorer
from eotcore.transport.sweep import Sweep


def joined(sketches: Sequence[Sketch]) -> Sketch:
    return Sketch(
        Stretch.joined([sketch.rows for sketch in sketches]),
        np.concatenate([sketch.owners for sketch in sketches]),
        reduce(add, (sketch.moments for sketch in sketches)),
    )


def sketch(source: Source, dealing: Dealing, chunk: Chunk) -> Sketch:
    found = []
    for band in chunk.bands:
        rows, held = source.read(chunk.sample, band), dealing.held(chunk.sample, band)
        moments = Moments.of(pool([rows.values], range(rows.values.shape[1])))
        found.append(Sketch(rows.take(held), dealing.owners(chunk.sample, band)[held], moments))
    return joined(found)


def wanted_block_length(source: Source, plan: Plan, chunks: Sequence[Chunk]) -> int:
    """From each sample's first band, and for slower waves from as many rows spread over it."""
    wanted = 1
    for sample, rows in enumerate(plan.rows):
        bands = [band for chunk in chunks if chunk.sample == sample for band in chunk.bands]
        stride = -(-rows // bands[0].stop)
        spread = [source.read(sample, b).values[-b.start % stride :: stride].copy() for b in bands]
        for step, some in ((1, [source.read(sample, bands[0]).values]), (stride, spread)):
            normal_scores(scores := pool(some, plan.coordinates))
            if step == 1 or serial.strongest([serial.lag_sums(scores)]):
                wanted = max(wanted, step * serial.wanted_block_length([scores]))
    return wanted


@dataclass(frozen=True, eq=False)
class Scaled:
    """All rows on the scale that the sketches have set."""

    source: Source
    dealing: Dealing
    scorer: Scorer
    ranker: Scorer  # the same, under rank scaling
    pool: Pool

    def first_pass(self, chunk: Chunk, correction: Correction) -> Share:
        """Everything that is summed once, and a first sweep."""
        maps, plan = self.pool.maps, self.pool.plan
        units = np.flatnonzero(self.dealing.units.labels == chunk.sample)
        sums = Sums.none(units, len(maps), len(plan.coordinates), plan.reference_points)
        lags, sweeps = [], []
        for band, lines in zip(chunk.bands, self._lines(chunk), strict=True):
            points = self.scorer.score(lines)
            scores = points if self.ranker is self.scorer else self.ranker.score(lines)
            lags.append(serial.lag_sums(scores.astype(np.float64)))
            narrow = points.astype(np.float32, copy=False)
            sums.add_rows(maps, narrow, scores, self.dealing.owners(chunk.sample, band))
            sweeps.append(self._sweep(chunk, points, correction))
        return Share(sums=sums, lags=reduce(add, lags), sweep=reduce(add, sweeps))

    def later_pass(self, chunk: Chunk, correction: Correction) -> Share:
        sweeps = (
            self._sweep(chunk, self.scorer.score(own), correction) for own in self._lines(chunk)
        )
        return Share(sweep=reduce(add, sweeps))

    def _lines(self, chunk: Chunk) -> Iterator[Floats]:
        for band in chunk.bands:
            yield pool([self.source.read(chunk.sample, band).values], self.pool.plan.coordinates)

    def _sweep(self, chunk: Chunk, points: Floats, correction: Correction) -> Sweep:
        weights = np.full(points.shape[1], 1 / self.pool.plan.rows[chunk.sample])
        points = np.asarray(points, np.float64 if correction.careful else np.float32)
        with np.errstate(all="ignore"):  # a breakdown shows as an error that is not small
            kernel, potential = self.pool.kernel, correction.potential
            return Sweep.of(kernel, points, weights, potential, overlap=correction.careful)
