"""The kinds of round in a fit: census, sketch, embedding, sums and correction."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.calibration import serial
from eotcore.planning.chunks import MOST_CHUNKS, Chunk, cut_up
from eotcore.planning.long import LongProblem
from eotcore.pooled.assignment import sweep
from eotcore.pooled.counting.counts import BinCounts
from eotcore.pooled.counting.ids import Followed, followed_share
from eotcore.pooled.points import Points
from eotcore.pooled.sums import Sums
from eotcore.state.rounds import Round, RoundKind, Share, Sketch
from eotcore.steps.counting import what_to_count
from eotcore.steps.fitting import (
    Deferred,
    assemble,
    block_length,
    dependence,
    finished,
    fit_at_once,
    pool_at_once,
)
from eotcore.steps.workspace import Workspace
from eotcore.tables import piece_rows
from eotcore.text.model import Embedding, sentence_model
from eotcore.transport.batched import Effort
from eotcore.transport.correction import Correction
from eotcore.transport.scaling import normal_scores
from eotcore.transport.solver import Transport, not_converged, solve_rows
from eotcore.transport.sweep import Sweep

T = TypeVar("T")

# A map has converged at this multiple of 1/√rows, which is the size of its sampling noise.
_TOLERANCE = 0.1
# Logits that span more than this are beyond float32, and are swept in float64.
_WIDEST_LOGITS = 200.0
# Roughly this share of a fit is done when a round of each kind ends.
_DONE_AFTER = {"census": 0.1, "sketch": 0.2, "embedding": 0.65, "sums": 0.7}
# A chunk of the embedding has this many texts, which take a second or a few.
_CHUNK_TEXTS = 128


class Step(ABC):
    """How one kind of round is cut into chunks, computed for each, and combined."""

    def __init__(self, work: Workspace, at: Round) -> None:
        self.work = work
        self.at = work.latest = at

    def chunks(self) -> list[Chunk]:
        return self.work.chunks

    @property
    def _step(self) -> int:
        """How many rows are spelled out as points at a time."""
        return piece_rows(len(self.work.problem.plan.coordinates)) // 2

    def start_long_work(self) -> object:
        """Start on another thread, before the chunks, what can be done beside them."""
        return None

    def start_short_work(self) -> object:
        """Queue behind the chunks what will occupy a thread that is done before the others."""
        return None

    @abstractmethod
    def share(self, chunk: Chunk) -> Share:
        """Compute one chunk's part of the round."""

    @abstractmethod
    def advance(self, shares: Iterable[Share]) -> Round | Deferred:
        """Combine the shares of all chunks into the next round, or the fit."""


class CensusStep(Step):
    """Counts the levels, gaps and groups of tables that are not in memory."""

    @property
    def _problem(self) -> LongProblem:
        assert isinstance(self.work.given, LongProblem)
        return self.work.given

    def chunks(self) -> list[Chunk]:
        outlines = [table.outline for table in self._problem.tables]
        return cut_up([o.rows for o in outlines], [o.step for o in outlines], MOST_CHUNKS // 8)

    def share(self, chunk: Chunk) -> Share:
        return Share(census=self._problem.count(chunk.sample, chunk.bands))

    def advance(self, shares: Iterable[Share]) -> Round | Deferred:
        census = reduce(add, (_given(share.census) for share in shares))
        self.work.latest = replace(self.at, census=census)
        return _after_census(self.work)


class SketchStep(Step):
    """Draws the rows that are held in memory, which set the scale and start each map."""

    def share(self, chunk: Chunk) -> Share:
        work = self.work
        data = work.problem.data
        share = followed_share(len(data.ids) * sum(work.problem.plan.rows))
        sketches = []
        ids = []
        for band in chunk.bands:
            rows = work.rows(chunk.sample, band)
            owners = work.dealing.owners(chunk.sample, band)
            sketches.append(Sketch.of(data, rows, owners, work.dealing.held(chunk.sample, band)))
            _, hashes = data.described_in(rows.codes)
            ids.append([Followed.of(each, owners, rows.source_rows, share) for each in hashes])
        by_column = zip(*ids, strict=True)
        return Share(sketch=Sketch.joined(sketches), ids=tuple(map(Followed.joined, by_column)))

    def advance(self, shares: Iterable[Share]) -> Round:
        work = self.work
        by_sample: dict[int, list[Sketch]] = defaultdict(list)
        ids = []
        for chunk, share in zip(self.chunks(), shares, strict=True):
            by_sample[chunk.sample].append(_given(share.sketch))
            ids.append(share.ids)
        work.latest = replace(self.at, sketches=tuple(map(Sketch.joined, by_sample.values())))
        pooled = work.scaled.pool
        counted = work.threads.submit(what_to_count, pooled, work.latest.sketches, ids)
        _ = pooled.kernel, work.starting_rows  # They are computed once, and not by each thread.
        starts = work.threads.map(self._start_map, by_sample)
        _ = pooled.maps, pooled.scores  # This thread would otherwise wait.
        corrections, efforts = zip(*starts, strict=True)
        sketches = tuple(replace(sketch, frequencies=()) for sketch in work.latest.sketches)
        work.latest = replace(work.latest, sketches=sketches, counted=counted.result())
        texts = pooled.texts_to_embed
        kind: RoundKind = "embedding" if texts else "sums"
        return _next_round(work, kind, corrections=corrections, efforts=efforts, texts=texts)

    def _start_map(self, sample: int) -> tuple[Correction, Effort]:
        kernel = self.work.scaled.pool.kernel
        rows = self.work.starting_rows[sample]
        solved = solve_rows(kernel, rows)
        tolerance = _TOLERANCE / np.sqrt(self.work.problem.plan.rows[sample])
        correction = Correction.of(kernel, rows, solved.potential, float(tolerance))
        if np.ptp(solved.potential) + np.abs(rows).max() / kernel.epsilon > _WIDEST_LOGITS:
            correction = replace(correction, inverse=None)
        return correction, Effort.of(solved)


class EmbeddingStep(Step):
    """Has the sentence model read the texts whose meaning is tested."""

    def chunks(self) -> list[Chunk]:
        starts = range(0, len(self.at.texts), _CHUNK_TEXTS)
        return [Chunk(0, [slice(start, start + _CHUNK_TEXTS)]) for start in starts]

    def share(self, chunk: Chunk) -> Share:
        return Share(embedding=sentence_model().embed(self.at.texts[chunk.bands[0]]))

    def advance(self, shares: Iterable[Share]) -> Round | Deferred:
        embedding = Embedding.joined([_given(share.embedding) for share in shares])
        if not self.work.problem.plan.chunked:
            return fit_at_once(self.work.problem, self.work.threads, embedding)
        return _next_round(self.work, "sums", texts=(), embedding=embedding)


class SumsStep(Step):
    """Sums all that the parts need from every row."""

    def start_long_work(self) -> object:
        return self.work.parts_on_relations

    def start_short_work(self) -> object:
        return self.work.parts_on_rows

    def share(self, chunk: Chunk) -> Share:
        work = self.work
        scaled = work.scaled
        sums = self._no_sums(work.dealing.units.labels == chunk.sample)
        counts = None
        lags = []
        for band in chunk.bands:
            rows = work.rows(chunk.sample, band)
            owners = work.dealing.owners(chunk.sample, band)
            points = scaled.scaler(rows)
            scores = points if scaled.ranker is scaled.scaler else scaled.ranker(rows)
            sums.add_rows(scaled.pool.maps, points, scores, owners)
            places = sums.places(owners)
            counts = BinCounts.of(self.at.counted.binnings, rows, places, len(sums.units), counts)
            lags.append(serial.lag_sums(scores.dense(slice(self._step))))
        return Share(sums=sums, counts=counts, lags=reduce(add, lags))

    def advance(self, shares: Iterable[Share]) -> Round | Deferred:
        work = self.work
        sums = self._no_sums(work.dealing.units.labels >= 0)
        lags: dict[int, Floats] = {}
        counts: dict[int, list[BinCounts]] = defaultdict(list)
        for chunk, share in zip(self.chunks(), shares, strict=True):
            sums.merge(_given(share.sums))
            counts[chunk.sample].append(_given(share.counts))
            lags[chunk.sample] = _given(share.lags) + lags.get(chunk.sample, 0)
        warnings = dependence(work.problem, self.at.block_length, list(lags.values()))
        work.latest = replace(
            self.at,
            sums=sums,
            counted=replace(self.at.counted, counts=tuple(reduce(add, c) for c in counts.values())),
            warnings=(*self.at.warnings, *warnings),
            corrections=tuple(work.threads.map(partial(self._informed, sums), lags)),
        )
        return _after_corrections(work)

    def _informed(self, sums: Sums, sample: int) -> Correction:
        """The sums hold each sample's sweep at the pooled map's potential, which saves a pass."""
        pooled = self.work.scaled.pool
        flows = sums.flows[0, pooled.units.labels == sample]
        total = flows.sum(axis=0, dtype=np.float64) / pooled.plan.rows[sample]
        known = Sweep(pooled.maps[0].fitted.potential, np.nan, total[0], total[1:].T, np.zeros(0))
        few = self.work.starting_rows[sample]
        return self.at.corrections[sample].informed(pooled.kernel, few, known)

    def _no_sums(self, units: Bools) -> Sums:
        plan = self.work.problem.plan
        maps = len(self.work.scaled.pool.maps)
        return Sums.zeros(np.flatnonzero(units), maps, len(plan.coordinates), plan.reference_points)


class CorrectionStep(Step):
    """Measures how far each map is from fitting all of its sample's rows, and corrects it."""

    def chunks(self) -> list[Chunk]:
        corrections = self.at.corrections
        return [chunk for chunk in self.work.chunks if not corrections[chunk.sample].converged]

    def start_short_work(self) -> object:
        return self.work.parts_on_sums

    def share(self, chunk: Chunk) -> Share:
        scaler = self.work.scaled.scaler
        bands = (scaler(self.work.rows(chunk.sample, band)) for band in chunk.bands)
        with np.errstate(all="ignore"):  # A breakdown shows as an error that is not small.
            sweeps = [self._sweep(chunk.sample, points) for points in bands]
        return Share(sweep=reduce(add, sweeps))

    def advance(self, shares: Iterable[Share]) -> Round | Deferred:
        sweeps: dict[int, list[Sweep]] = defaultdict(list)
        for chunk, share in zip(self.chunks(), shares, strict=True):
            sweeps[chunk.sample].append(_given(share.sweep))
        with np.errstate(all="ignore"):
            corrections = tuple(
                correction.after(reduce(add, sweeps[sample])) if sample in sweeps else correction
                for sample, correction in enumerate(self.at.corrections)
            )
        if any(correction.failed for correction in corrections):
            raise not_converged()
        self.work.latest = replace(self.at, corrections=corrections)
        return _after_corrections(self.work)

    def _sweep(self, sample: int, points: Points) -> Sweep:
        kernel = self.work.scaled.pool.kernel
        correction = self.at.corrections[sample]
        weight = 1 / self.work.problem.plan.rows[sample]
        if not correction.careful:
            return sweep(points, kernel, correction.potential, weight)
        pieces = (points.dense(slice(k, k + self._step)) for k in range(0, len(points), self._step))
        sweeps = (
            Sweep.of(kernel, piece, np.full(piece.shape[1], weight), correction.potential, True)
            for piece in pieces
        )
        return reduce(add, sweeps)


_STEPS: dict[RoundKind, type[Step]] = {
    "census": CensusStep,
    "sketch": SketchStep,
    "embedding": EmbeddingStep,
    "sums": SumsStep,
    "correction": CorrectionStep,
}


def step_of(work: Workspace, at: Round) -> Step:
    return _STEPS[at.kind](work, at)


def first(work: Workspace) -> Round | Deferred:
    """Return the first round, or the fit if the rows are few."""
    work.latest = Round(0, 0, 0.0, 0.0)
    if isinstance(work.given, LongProblem):
        return _next_round(work, "census")
    return _after_census(work)


def _after_census(work: Workspace) -> Round | Deferred:
    if not work.problem.plan.chunked:
        if work.problem.options.text and (texts := pool_at_once(work.problem)[0].texts_to_embed):
            return _next_round(work, "embedding", texts=texts)
        return fit_at_once(work.problem, work.threads)
    length, warnings = block_length(work.problem.plan, partial(_wanted_block_length, work))
    return _next_round(work, "sketch", block_length=length, warnings=tuple(warnings))


def _after_corrections(work: Workspace) -> Round | Deferred:
    if all(correction.converged for correction in work.latest.corrections):
        return _finish(work)
    return _next_round(work, "correction")


def _next_round(work: Workspace, kind: RoundKind, **found: Any) -> Round:
    last = work.latest
    # Nobody knows how many corrections it will take, so each does three quarters of what is left.
    end = _DONE_AFTER.get(kind, 1 - (1 - last.end) / 4)
    at = replace(last, kind=kind, number=last.number + 1, start=last.end, end=end, **found)
    return replace(at, chunks=len(step_of(work, at).chunks()))


def _finish(work: Workspace) -> Deferred:
    at = work.latest
    pooled = work.scaled.pool

    def solution(sample: int) -> Transport:
        correction = at.corrections[sample]
        start = at.efforts[sample]
        return Transport(
            correction.potential,
            correction.map(pooled.kernel, work.starting_rows[sample]),
            start.iterations + correction.passes,
            correction.error,
            correction.careful or bool(start.stabilised),
        )

    tasks = [*work.parts_on_sums, work.parts_on_relations, *work.parts_on_rows]
    solutions = work.threads.map(solution, range(len(at.corrections)))
    parts = finished(tasks)
    means = np.array([np.where(each.counts, each.means, np.nan) for each in pooled.moments])
    return assemble(
        work.problem,
        pooled,
        parts,
        list(solutions),
        means,
        at.block_length,
        at.warnings,
        work.threads,
    )


def _wanted_block_length(work: Workspace) -> int:
    """Estimate it from each sample's first band, and for slow waves from rows spread over all."""
    plan = work.problem.plan
    wanted = 1
    for sample, rows in enumerate(plan.rows):
        bands = [band for chunk in work.chunks if chunk.sample == sample for band in chunk.bands]
        stride = -(-rows // bands[0].stop)
        spread = [work.read(sample, b)[:, -b.start % stride :: stride].copy() for b in bands]
        for step, scores in ((1, work.read(sample, bands[0])), (stride, np.hstack(spread))):
            normal_scores(scores)
            if step == 1 or serial.strongest([serial.lag_sums(scores)]):
                wanted = max(wanted, step * serial.wanted_block_length([scores]))
    return wanted


def _given(value: T | None) -> T:
    """Return a field that the shares of this kind of round always have."""
    assert value is not None
    return value
