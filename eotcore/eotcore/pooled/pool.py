"""What the parts are built from: the pooled rows, dealt into units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units
from eotcore.forks import cached_property
from eotcore.options import DEFAULT_EPSILON_SCALE
from eotcore.planning.limits import in_pairs
from eotcore.planning.problem import Plan
from eotcore.pooled.counting.counted import Counted
from eotcore.pooled.fields import Fields, pooled_maps, pooled_subsample
from eotcore.pooled.guess import Guess
from eotcore.pooled.pairwise import PairwiseFields
from eotcore.pooled.points import Points
from eotcore.pooled.residuals import EXACT_SCALES, Relation, learn_relations, regressions
from eotcore.pooled.rows import Rows
from eotcore.pooled.sums import Sums
from eotcore.pooled.texts import PooledTexts, pooled_texts
from eotcore.seeds import Stream, generator
from eotcore.tables.encoding.encoded import Encoded, Feature, Stretch
from eotcore.text.model import Embedding
from eotcore.text.words import distinct_texts
from eotcore.transport import geometry
from eotcore.transport.components import Basis
from eotcore.transport.influence import Influence
from eotcore.transport.kernel import Kernel
from eotcore.transport.moments import Moments
from eotcore.transport.scaling import Scale


@dataclass(frozen=True, eq=False)
class Pool:
    """The rows of all samples together, and whatever several parts share, computed on first use.

    A chunked fit holds only some of each unit's rows, and supplies the sums over all of them.
    """

    plan: Plan
    data: Encoded
    scale: Scale
    points: Floats  # (d, rows) as the solvers see them, sample after sample
    ranked: Floats  # (d, rows), the same rows as normal scores
    units: Units
    owners: Ints  # each row's unit
    order: Ints  # the row numbers, listed unit by unit
    simulated: bool  # whether the last sample is a null model's
    summed: Callable[[], Sums] | None = None  # in a chunked fit, gives the sums over all rows
    counting: Callable[[], Counted] = Counted  # in a chunked fit, gives the counts over all rows
    moments: tuple[Moments, ...] = ()  # in a chunked fit, those of all of each sample's rows
    held: Stretch | None = None  # in a chunked fit, the encoded rows, sample after sample
    embedded: Callable[[], Embedding | None] = lambda: None  # gives that of `texts_to_embed`

    @cached_property
    def features(self) -> list[Feature]:
        """The feature behind each coordinate."""
        return [self.data.features[k] for k in self.plan.coordinates]

    @cached_property
    def starts(self) -> Ints:
        """Each sample's first row, and the end of the last."""
        return np.cumsum([0, *map(len, self.data.samples)])

    @cached_property
    def samples(self) -> list[Floats]:
        return np.split(self.points, self.starts[1:-1], axis=1)

    @cached_property
    def median_cost(self) -> float:
        return geometry.median_cost(self.points, generator(self.plan.seed, Stream.EPSILON))

    @cached_property
    def kernel(self) -> Kernel:
        """The reference points and ε. Points and ε share one unit, which cancels in u·x / ε."""
        plan = self.plan
        options = plan.options
        unit = self.scale.unit
        draw = geometry.random_ball if options.preset == "paper" else geometry.spread_ball
        rng = generator(plan.seed, Stream.REFERENCE)
        reference = draw(plan.reference_points, len(plan.coordinates), rng)
        if options.epsilon is not None:
            return Kernel(reference, options.epsilon / unit)
        ratio = options.epsilon_scale or DEFAULT_EPSILON_SCALE
        return Kernel(reference, ratio * self.median_cost * unit)

    @cached_property
    def maps(self) -> list[Influence]:
        """The maps whose derivatives the test uses: that of the pooled rows, and a finer one."""
        if not self.plan.linearises:
            return []
        width, rows = self.points.shape
        chosen = pooled_subsample(width, rows, generator(self.plan.seed, Stream.SUBSAMPLE))
        return pooled_maps(self.kernel, self.points, chosen, self.plan.options.test == "adaptive")

    @cached_property
    def sums(self) -> Sums:
        """Each unit's sums over all of its rows."""
        if self.summed:
            return self.summed()
        maps = [] if self._in_pairs else self.maps
        every = np.arange(len(self.units.sizes))
        sums = Sums.zeros(every, len(maps), len(self.points), self.plan.reference_points)
        scores = Points.of(self.ranked.astype(np.float32))
        points = scores if self.points is self.ranked else Points.of(self.points)
        sums.add_rows(maps, points, scores, self.owners)
        return sums

    @property
    def counted(self) -> Counted:
        return self.counting()

    @cached_property
    def fields(self) -> list[Fields] | list[PairwiseFields]:
        """Each unit's first-order effect on each of :attr:`maps`."""
        basis = Basis.of(self.kernel.reference)
        units = self.units
        if not self._in_pairs:
            pairs = zip(self.maps, self.sums.flows, strict=True)
            return [Fields(influence, basis, units, flows) for influence, flows in pairs]
        narrow = self.points.astype(np.float32)
        shared = self.owners, narrow, narrow.T @ narrow
        return [PairwiseFields(influence, basis, units, *shared) for influence in self.maps]

    @cached_property
    def rows(self) -> Rows:
        """The rows in the caller's columns and units. Of very many, it has a subsample."""
        rng = generator(self.plan.seed, Stream.ROWS)
        held = np.bincount(self.owners)
        return Rows.of(self.data, self.plan.coordinates, self.units, held, self.order, rng)

    @cached_property
    def scores(self) -> Floats:
        """The normal scores (d, ·) of :attr:`rows`, in their order and in float32."""
        scores = np.empty((len(self.ranked), len(self.rows)), np.float32)
        for line, ranked in zip(scores, self.ranked, strict=True):
            ranked.astype(np.float32, copy=False).take(self.rows.numbers, out=line, mode="clip")
        scores.flags.writeable = False
        return scores

    @cached_property
    def inverse_spreads(self) -> Floats:
        """The factor that gives each line of :attr:`scores` variance 1, or 0 if it is constant."""
        spreads = np.array([line.std() for line in self.scores], np.float32)
        return np.asarray((spreads > 1e-6) / np.maximum(spreads, 1e-6))

    @cached_property
    def formulas(self) -> list[Guess]:
        """Each number as a sum and as a product of other columns, where those explain it."""
        return list(regressions(self.rows.linked, self.rows.learning, EXACT_SCALES))

    @cached_property
    def relations(self) -> list[Relation]:
        """For each column that the others explain, how far each row lies from that rule."""
        return learn_relations(self.rows, self.formulas)

    @cached_property
    def texts(self) -> list[PooledTexts]:
        """The columns of free text, at :attr:`rows`."""
        return pooled_texts(self.data, self.rows)

    @property
    def texts_to_embed(self) -> tuple[str, ...]:
        """The distinct texts whose meaning the test needs."""
        meant = (column.at(column.grouped) for column in self.texts if column.meaning)
        return tuple(distinct_texts([text for texts in meant for text in texts])[0])

    @property
    def embedding(self) -> Embedding:
        embedding = self.embedded()
        assert embedding is not None
        return embedding

    @property
    def _in_pairs(self) -> bool:
        return not self.summed and in_pairs(*self.points.shape)
