"""What one process works out for a chunked fit, and keeps from round to round."""

from concurrent.futures import Executor, Future
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.dealing import Dealing
from eotcore.forks import cached_property
from eotcore.parts import ON_COUNTS, ON_RELATIONS, ON_ROWS, ON_SUMS, build_parts
from eotcore.parts.probes import BuiltPart
from eotcore.planning.chunks import Chunk, chunks
from eotcore.planning.long import LongProblem
from eotcore.planning.problem import Problem, held_rows
from eotcore.pooled.counting.counted import Counted
from eotcore.pooled.points import Scaler
from eotcore.pooled.pool import Pool
from eotcore.pooled.sums import Sums
from eotcore.seeds import Stream, generator
from eotcore.state.rounds import Round
from eotcore.steps.fitting import start_parts, with_model
from eotcore.tables.encoding.encoded import Source, Stretch
from eotcore.text.model import Embedding
from eotcore.transport.scoring import Scorer

# A sample's map starts from the map of at most this many of its rows. Of a wide table it takes
# so many cells, but at least the last number of rows.
_STARTING_ROWS = 16_384
_STARTING_CELLS = 1 << 18
_WIDE_STARTING_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Scaled:
    """The scale that the sketches have set, and their pooled rows on it."""

    scaler: Scaler
    ranker: Scaler
    """Gives normal scores. Under rank scaling it is the scaler itself."""
    pool: Pool


class Workspace:
    """Everything here follows from the problem and the latest round, so any process can redo it."""

    def __init__(self, given: Problem, threads: Executor) -> None:
        self.given = given
        self.threads = threads
        self.latest = Round(0, 0, 0.0, 0.0)
        self._sums: Future[Sums] = Future()
        self._counts: Future[Counted] = Future()
        self._embedding: Future[Embedding | None] = Future()

    @cached_property
    def _counted(self) -> tuple[Problem, Source]:
        given = self.given
        if isinstance(given, LongProblem):
            assert self.latest.census is not None
            return given.counted(self.latest.census)
        return given, with_model(given) if given.plan.chunked else given.data

    @property
    def problem(self) -> Problem:
        """The problem as it is planned once long tables have been counted."""
        return self._counted[0]

    @property
    def source(self) -> Source:
        return self._counted[1]

    @cached_property
    def chunks(self) -> list[Chunk]:
        return chunks(self.problem.plan, len(self.problem.data.columns))

    @cached_property
    def dealing(self) -> Dealing:
        plan = self.problem.plan
        data = self.problem.data
        most = held_rows(data, plan.coordinates)
        rng = generator(plan.seed, Stream.UNITS)
        return Dealing.of(plan.rows, self.latest.block_length, data.clusters, most, rng)

    @cached_property
    def scaled(self) -> Scaled:
        plan = self.problem.plan
        sketches = self.latest.sketches
        data = self.source.holding([sketch.rows for sketch in sketches])
        held = Stretch.joined(data.held)
        by_sample = tuple(sketch.moments_of_features(data) for sketch in sketches)
        moments = reduce(add, by_sample).take(list(plan.coordinates))
        stored = {k: data.stored[f] for k, f in enumerate(plan.coordinates) if f in data.stored}
        some = {k: held.values[:, place] for k, place in stored.items()}
        ranker = scaler = Scaler(data, plan.coordinates, Scorer.by_ranks(some, moments))
        if plan.options.scaling != "rank":
            scorer = Scorer.linear(some, moments, sum(plan.rows), plan.options.scaling)
            scaler = Scaler(data, plan.coordinates, scorer)
        ranked = ranker(held).dense(dtype=np.float32)
        owners = np.concatenate([sketch.owners for sketch in sketches])
        pooled = Pool(
            plan=plan,
            data=data,
            scale=scaler.scale,
            points=ranked if scaler is ranker else scaler(held).dense(),
            ranked=ranked,
            units=self.dealing.units,
            owners=owners,
            order=np.argsort(owners, kind="stable"),
            simulated=self.problem.null_model is not None,
            summed=self._sums.result,
            counting=self._counts.result,
            embedded=self._embedding.result,
            moments=by_sample,
            held=held,
        )
        return Scaled(scaler, ranker, pooled)

    @cached_property
    def parts_on_relations(self) -> Future[dict[str, BuiltPart]]:
        """Asking for it starts to learn the relations in the sketches, and to build on them."""
        return start_parts(self.scaled.pool, ON_RELATIONS, self.threads)

    @cached_property
    def parts_on_rows(self) -> list[Future[dict[str, BuiltPart]]]:
        """Asking for it starts to build the other parts that need only the sketches, one a task."""
        self._embedding.set_result(self.latest.embedding)
        parts = ({name: build} for name, build in ON_ROWS.items() if name not in ON_COUNTS)
        return [start_parts(self.scaled.pool, part, self.threads) for part in parts]

    @cached_property
    def parts_on_sums(self) -> list[Future[dict[str, BuiltPart]]]:
        """Asking for it starts to build the parts that need the sums and counts of all rows."""
        assert self.latest.sums is not None
        self._sums.set_result(self.latest.sums)
        self._counts.set_result(self.latest.counted)
        pooled = self.scaled.pool
        return [self.threads.submit(build_parts, pooled, some) for some in (ON_SUMS, ON_COUNTS)]

    @cached_property
    def starting_rows(self) -> list[Floats]:
        """The random rows (d, ·) of each sample from whose map the map of all starts."""
        chosen: list[Floats] = []
        for sample, held in enumerate(self.scaled.pool.samples):
            rng = generator(self.problem.plan.seed, Stream.SUBSAMPLE, sample)
            most = min(_STARTING_ROWS, max(_WIDE_STARTING_ROWS, _STARTING_CELLS // len(held)))
            rows = rng.permutation(held.shape[1])[:most]
            chosen.append(np.array([line.take(rows) for line in held], np.float64))
        return chosen

    def rows(self, sample: int, band: slice) -> Stretch:
        return self.source.read(sample, band).by_column()

    def read(self, sample: int, band: slice) -> Floats:
        """Return the unscaled coordinates (d, ·) of some of a sample's rows."""
        return self.problem.data.lines(self.problem.plan.coordinates, self.rows(sample, band))
