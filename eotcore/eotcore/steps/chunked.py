"""Step one for many rows: rounds, each a sum over chunks that can run anywhere.

The rounds count the values of long tables, draw a sketch that sets the scale, sum what the parts
need, and correct the maps until they fit all rows.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.dealing import Dealing
from eotcore.forks import cached_property
from eotcore.parts import ON_ROWS, ON_SUMS, build_parts
from eotcore.parts.probes import BuiltPart
from eotcore.planning.chunks import MOST_CHUNKS, Chunk, chunks, cut_up
from eotcore.planning.long import LongProblem
from eotcore.planning.problem import Problem, held_rows
from eotcore.pooled.pool import Pool
from eotcore.pooled.sums import Sums
from eotcore.seeds import Stream, generator
from eotcore.state.fit import Fit
from eotcore.state.rounds import Round, Share, Sketch
from eotcore.steps import passes
from eotcore.steps.fitting import (
    Deferred,
    assemble,
    block_length,
    dependence,
    fit_at_once,
    with_explanation,
    with_model,
)
from eotcore.tables.encoding.encoded import Source
from eotcore.threads import InTurn
from eotcore.transport.batched import Effort
from eotcore.transport.correction import Correction
from eotcore.transport.scaling import pool
from eotcore.transport.scoring import Scorer
from eotcore.transport.solver import Transport, not_converged, solve_rows
from eotcore.transport.sweep import Sweep

T = TypeVar("T")

_ROUGH_ROWS = 16_384  # that a sample's map starts from
# Times 1/√rows, the size of sampling noise. One more step is then taken to first order.
_TOLERANCE = 0.1
_SHARP = 200.0  # a wider range of logits is beyond float32
_COUNTED, _SKETCHED, _SUMMED = 0.1, 0.2, 0.7  # shares of the work, for progress
_NOTHING = Round(0, 0, 0.0, 0.0)


class Fitting:
    """One problem's fit, round by round.

    :meth:`start` gives the first :class:`Round`. Compute its shares with :meth:`share`, here or
    in other processes, and :meth:`advance` gives the next round or the fit. An instance keeps
    what it has worked out, so use one for as long as it lasts.
    """

    def __init__(self, problem: Problem, threads: Executor | None = None) -> None:
        self._given, self._threads = problem, threads or InTurn()
        self._at = _NOTHING
        self._sums: Future[Sums] = Future()
        self._looks: dict[bool, Future[dict[str, BuiltPart]]] = {}

    def start(self) -> Round | Fit:
        """The fit itself, if the rows are few. Raises :class:`ConvergenceError`."""
        return _completed(self._start())

    def share(self, at: Round, index: int) -> Share:
        """The same round and index give the same share in any process."""
        self._at = at
        chunk = self._chunks(at)[index]
        if isinstance(self._given, LongProblem) and at.census is None:
            return Share(census=self._given.count(chunk.sample, chunk.bands))
        if not at.sketches:
            return Share(sketch=passes.sketch(self._source, self._dealing, chunk))
        step = self._scaled.first_pass if at.sums is None else self._scaled.later_pass
        return step(chunk, at.corrections[chunk.sample])

    def advance(self, at: Round, shares: Iterable[Share]) -> Round | Fit:
        """``shares`` are all of the round's, in order. Raises as :func:`eotcore.fit` does."""
        return _completed(self._advance(at, shares))

    def run(self, progress: Callable[[float], None]) -> Deferred:
        """All rounds in this process. ``progress`` gets the share that is done."""
        at = self._start()
        while isinstance(at, Round):
            if at.sketches:  # Parts are built beside the round that follows what they need.
                self._look(on_sums=at.sums is not None)
            shares = self._threads.map(partial(self.share, at), range(at.chunks))
            at = self._advance(at, _followed(at, shares, progress))
        return at

    def _start(self) -> Round | Deferred:
        self._at = _NOTHING
        if isinstance(self._given, LongProblem):
            return self._next(_COUNTED)
        return self._after_census()

    def _advance(self, at: Round, shares: Iterable[Share]) -> Round | Deferred:
        self._at = at
        if isinstance(self._given, LongProblem) and at.census is None:
            self._at = replace(at, census=reduce(add, (_known(s.census) for s in shares)))
            return self._after_census()
        by_chunk = zip((chunk.sample for chunk in self._chunks(at)), shares, strict=True)
        return self._after_pass(by_chunk) if at.sketches else self._after_sketches(by_chunk)

    def _after_census(self) -> Round | Deferred:
        plan = self._problem.plan
        if not plan.chunked:
            return fit_at_once(self._problem, self._threads)
        run, warnings = block_length(
            plan, lambda: passes.wanted_block_length(self._source, plan, chunks(plan))
        )
        return self._next(_SKETCHED, block_length=run, warnings=tuple(warnings))

    def _after_sketches(self, shares: Iterable[tuple[int, Share]]) -> Round:
        found: dict[int, list[Sketch]] = {}
        for sample, share in shares:
            found.setdefault(sample, []).append(_known(share.sketch))
        self._at = replace(self._at, sketches=tuple(map(passes.joined, found.values())))
        pooled = self._scaled.pool
        _ = pooled.kernel  # before threads ask for it
        starts = [partial(self._rough, sample) for sample in found]
        *roughs, _ = self._threads.map(lambda task: task(), [*starts, lambda: pooled.maps])
        corrections, efforts = zip(*roughs, strict=True)
        return self._next(_SUMMED, corrections=corrections, efforts=efforts)

    def _after_pass(self, shares: Iterable[tuple[int, Share]]) -> Round | Deferred:
        at, plan = self._at, self._problem.plan
        sums, warnings = at.sums, at.warnings
        if sums is None:
            every, maps = np.arange(len(self._dealing.units.sizes)), len(self._scaled.pool.maps)
            sums = Sums.none(every, maps, len(plan.coordinates), plan.reference_points)
        sweeps: dict[int, list[Sweep]] = {}
        lags: dict[int, Floats] = {}
        for sample, share in shares:
            sweeps.setdefault(sample, []).append(_known(share.sweep))
            if share.sums is not None:
                sums.merge(share.sums)
                lags[sample] = _known(share.lags) + lags.get(sample, 0)
        if lags:
            warnings += tuple(dependence(self._problem, at.block_length, list(lags.values())))
        with np.errstate(all="ignore"):
            corrections = tuple(
                own.after(reduce(add, sweeps[sample])) if sample in sweeps else own
                for sample, own in enumerate(at.corrections)
            )
        if any(own.failed for own in corrections):
            raise not_converged()
        self._at = replace(at, sums=sums, warnings=warnings, corrections=corrections)
        if all(own.converged for own in corrections):
            return self._finish()
        return self._next(1 - (1 - at.end) / 4)

    def _next(self, end: float, **found: Any) -> Round:
        at = replace(self._at, number=self._at.number + 1, start=self._at.end, end=end, **found)
        self._at = at = replace(at, chunks=len(self._chunks(at)))
        return at

    def _chunks(self, at: Round) -> list[Chunk]:
        if isinstance(self._given, LongProblem) and at.census is None:
            outlines = [table.outline for table in self._given.tables]
            return cut_up([o.rows for o in outlines], [o.step for o in outlines], MOST_CHUNKS // 8)
        done = [sample for sample, own in enumerate(at.corrections) if own.converged]
        return [chunk for chunk in self._planned if chunk.sample not in done]

    def _rough(self, sample: int) -> tuple[Correction, Effort]:
        """The map of some of a sample's rows, as the start of that of all."""
        kernel, few = self._scaled.pool.kernel, self._few(sample)
        rough = solve_rows(kernel, few)
        tolerance = _TOLERANCE / np.sqrt(self._problem.plan.rows[sample])
        correction = Correction.of(kernel, few, rough.potential, float(tolerance))
        if np.ptp(rough.potential) + np.abs(few).max() / kernel.epsilon > _SHARP:
            correction = replace(correction, inverse=None)
        return correction, Effort.of(rough)

    def _few(self, sample: int) -> Floats:
        held = self._scaled.pool.samples[sample]
        rng = generator(self._problem.plan.seed, Stream.SUBSAMPLE, sample)
        return held.take(rng.permutation(held.shape[1])[:_ROUGH_ROWS], axis=1)

    def _solution(self, sample: int) -> Transport:
        own, rough = self._at.corrections[sample], self._at.efforts[sample]
        fitted = own.map(self._scaled.pool.kernel, self._few(sample))
        stabilised, error = own.careful or bool(rough.stabilised), _known(own.best).error
        return Transport(own.potential, fitted, rough.iterations + own.passes, error, stabilised)

    def _look(self, *, on_sums: bool) -> Future[dict[str, BuiltPart]]:
        if on_sums not in self._looks:
            if on_sums:
                self._sums.set_result(_known(self._at.sums))
            parts = ON_SUMS if on_sums else ON_ROWS
            self._looks[on_sums] = self._threads.submit(build_parts, self._scaled.pool, parts)
        return self._looks[on_sums]

    def _finish(self) -> Deferred:
        at, pooled = self._at, self._scaled.pool
        solutions = self._threads.map(self._solution, range(len(at.corrections)))
        looks = self._look(on_sums=True).result() | self._look(on_sums=False).result()
        means = np.array([np.where(own.counts, own.means, np.nan) for own in pooled.moments])
        problem, run = self._problem, at.block_length
        return assemble(problem, pooled, looks, list(solutions), means, run, at.warnings)

    @cached_property
    def _counted(self) -> tuple[Problem, Source]:
        given = self._given
        if isinstance(given, LongProblem):
            return given.counted(_known(self._at.census))
        return given, with_model(given) if given.plan.chunked else given.data

    @property
    def _problem(self) -> Problem:
        return self._counted[0]

    @property
    def _source(self) -> Source:
        return self._counted[1]

    @cached_property
    def _planned(self) -> list[Chunk]:
        return chunks(self._problem.plan)

    @cached_property
    def _dealing(self) -> Dealing:
        plan, data = self._problem.plan, self._problem.data
        most = held_rows(data, plan.coordinates)
        rng = generator(plan.seed, Stream.UNITS)
        return Dealing.of(plan.rows, self._at.block_length, data.clusters, most, rng)

    @cached_property
    def _scaled(self) -> passes.Scaled:
        plan, sketches = self._problem.plan, self._at.sketches
        scaling = plan.options.scaling
        data = self._source.holding([sketch.rows for sketch in sketches])
        lines = pool(data.samples, plan.coordinates)
        moments = reduce(add, (sketch.moments for sketch in sketches)).take(list(plan.coordinates))
        ranker = scorer = Scorer.by_ranks(lines, moments, self._threads.map)
        if scaling != "rank":
            scorer = Scorer.linear(lines, moments, sum(plan.rows), scaling)
        ranked = ranker.score(lines).astype(np.float64)
        owners = np.concatenate([sketch.owners for sketch in sketches])
        pooled = Pool(
            plan,
            data,
            scorer.scale,
            ranked if scorer is ranker else scorer.score(lines),
            ranked,
            self._dealing.units,
            owners,
            np.argsort(owners, kind="stable"),
            self._problem.null_model is not None,
            self._sums.result,
            tuple(sketch.moments for sketch in sketches),
        )
        return passes.Scaled(self._source, self._dealing, scorer, ranker, pooled)


def _followed(
    at: Round, shares: Iterable[Share], progress: Callable[[float], None]
) -> Iterator[Share]:
    for done, share in enumerate(shares, 1):
        progress(at.start + (at.end - at.start) * done / at.chunks)
        yield share


def _completed(step: Round | Deferred) -> Round | Fit:
    return step if isinstance(step, Round) else with_explanation(step)


def _known(value: T | None) -> T:
    assert value is not None
    return value
