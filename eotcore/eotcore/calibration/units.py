"""Units: the groups of rows that resampling moves as one.

Under the null hypothesis, equally large groups of independent rows are as exchangeable as the
rows themselves. Permuting a few hundred groups is therefore an exact test that uses every row
at a cost independent of their number. For dependent rows the groups are runs of consecutive
rows, which makes it a block permutation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import gammaln

from eotcore.arrays import Bools, Floats, Ints
from eotcore.forks import cached_property

# The samples are dealt into about this many units in all.
UNITS = 256
# A sample has at least this many units, if it has that many rows.
FEWEST_UNITS = 32
# A sample much larger than the smallest has at most this many units of the common size.
_MOST = 640


def contrasts(sizes: Sequence[int] | Floats) -> Floats:
    """H of shape (K − 1, K) such that ‖H m‖² = Σ n_k (m_k − m̄)² for any sample means m."""
    weights = np.asarray(sizes, np.float64)
    before = np.cumsum(weights)[:-1]
    helmert = (np.arange(len(weights)) <= np.arange(len(before))[:, None]) * weights
    helmert /= before[:, None]
    helmert[np.arange(len(before)), np.arange(1, len(weights))] = -1
    scaled: Floats = helmert * np.sqrt(before * weights[1:] / (before + weights[1:]))[:, None]
    return scaled


def log_ways(counts: Sequence[Ints], mirrored: int) -> float:
    """To split each class into these counts, where so many samples can swap places."""
    ways = sum(gammaln(each.sum() + 1) - gammaln(each + 1).sum() for each in counts)
    return float(ways - gammaln(mirrored + 1))


@dataclass(frozen=True, eq=False)
class Units:
    """M units, sorted by size. Only units of one size are exchanged with each other."""

    sizes: Ints
    labels: Ints  # the sample of each

    @cached_property
    def sample_rows(self) -> Floats:
        return np.bincount(self.labels, self.sizes).astype(np.float64)

    @cached_property
    def strata(self) -> list[slice]:
        edges = [0, *(np.flatnonzero(np.diff(self.sizes)) + 1).tolist(), len(self.sizes)]
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @cached_property
    def skew(self) -> float:
        """The skewness of whether a unit falls in the sample that has the fewest."""
        share = float(np.bincount(self.labels).min()) / len(self.labels)
        return (1 - 2 * share) / math.sqrt(share * (1 - share))

    @cached_property
    def together(self) -> Bools:
        """Which units (M, M) are never resampled apart."""
        return np.eye(len(self.sizes), dtype=bool)

    @cached_property
    def movable(self) -> Bools:
        """False for the large units that hold the rest of one far larger sample."""
        mixed = [stratum.stop for stratum in self.strata if np.ptp(self.labels[stratum])]
        return np.arange(len(self.sizes)) < max(mixed, default=len(self.sizes))

    @cached_property
    def scales(self) -> Floats:
        """What the variances of the units' sums are in proportion to, in rows."""
        return self.sizes.astype(np.float64)

    @property
    def log_splits(self) -> float:
        """The logarithm of how many different splits resampling can give."""
        counts = [np.bincount(self.labels[stratum]) for stratum in self.strata]
        mirrored = np.unique(self.sample_rows, return_counts=True)[1].max()  # these swap freely
        return log_ways(counts, mirrored)

    @cached_property
    def _table(self) -> Floats:
        return contrasts(self.sample_rows)

    def pair(self, first: int, second: int) -> tuple["Units", Ints]:
        """The units of two samples, and their places among these."""
        kept = np.flatnonzero((self.labels == first) | (self.labels == second))
        return Units(self.sizes[kept], (self.labels[kept] == second).astype(np.intp)), kept

    def permutations(self, count: int, rng: np.random.Generator) -> Ints:
        """Shuffled labels, shape (count, M)."""
        labels = np.tile(self.labels, (count, 1))
        for stratum in self.strata:
            rng.permuted(labels[:, stratum], axis=1, out=labels[:, stratum])
        return labels

    def weigh(self, labels: Ints) -> Floats:
        """Weights (K − 1, B, M) that turn unit sums into the contrasts of the sample means."""
        return (self._table / self.sample_rows).astype(np.float32).take(labels, axis=1)

    def observed(self) -> Floats:
        return self.weigh(self.labels[None])

    def shuffled(self, count: int, rng: np.random.Generator) -> Floats:
        """As :meth:`weigh`, for so many random permutations."""
        return self.weigh(self.permutations(count, rng))

    def variances(self, sums: Floats) -> Floats:
        """Of each contrast of centred unit sums (M, r), under resampling."""
        return np.asarray((1 / len(sums) / self.scales).astype(sums.dtype) @ np.square(sums))

    def bootstrap(self, count: int, rng: np.random.Generator) -> Floats:
        """As :meth:`weigh`, for Exp(1) multipliers centred at each sample's own mean."""
        draws = rng.standard_exponential((count, len(self.sizes)))
        totals = draws @ (np.eye(len(self.sample_rows))[self.labels] * self.sizes[:, None])
        centred = draws / totals[:, self.labels] - 1 / self.sample_rows[self.labels]
        weights: Floats = (self._table[:, None, self.labels] * centred).astype(np.float32)
        return weights

    def centre(self, sums: Floats) -> Floats:
        """Take the pooled mean out of unit sums (M, r), in place."""
        sizes = self.sizes.astype(sums.dtype)
        means = np.ones_like(sizes) @ sums / sizes.sum()
        for stratum in self.strata:
            sums[stratum] -= sizes[stratum.start] * means
        return sums

    def centre_within(self, sums: Floats) -> Floats:
        """Unit sums (M, r) less their own sample's mean."""
        member = np.eye(len(self.sample_rows))[self.labels]
        means = member.T @ sums / self.sample_rows[:, None]
        centred: Floats = (member * -self.sizes[:, None]) @ means
        centred += sums
        return centred


def group(rows: Sequence[int], run: int | None, rng: np.random.Generator) -> tuple[Units, Ints]:
    """A few hundred units, and the pooled row numbers unit by unit.

    The smallest sample sets the unit size. What a far larger sample has left goes into larger
    units, which it exchanges with other large samples. Rows are grouped at random, so that a
    sorted file does no harm, unless ``run`` asks for consecutive rows.
    """
    orders = [np.arange(count) if run else rng.permutation(count) for count in rows]
    return _arrange(segments(rows, run), orders)


def units_of(rows: Sequence[int], run: int | None) -> Units:
    """Those of :func:`group`."""
    return _sorted_units(segments(rows, run))


def segments(rows: Sequence[int], run: int | None) -> list[tuple[int, int, int]]:
    """The (sample, unit size, units) that :func:`group` makes."""
    left = list(rows)
    fewest = min(FEWEST_UNITS, max(8, UNITS // len(rows)))
    found: list[tuple[int, int, int]] = []
    while any(left):
        active = [k for k, count in enumerate(left) if count]
        target = max(UNITS, fewest * len(active)) if len(active) > 1 else fewest
        size = min(-(-sum(left) // target), min(left[k] for k in active) // fewest)
        size = max(size, run or 1)
        for k in active:
            many = min(left[k] // size, max(2 * fewest, _MOST // max(1, len(active) - 1)))
            found.append((k, size, many))
            left[k] -= many * size
            if left[k] < 8 * size:
                found.append((k, size, left[k] // size))
                found.append((k, left[k] % size, 1))
                left[k] = 0
    return [segment for segment in found if all(segment[1:])]


def runs(rows: Sequence[int], length: int) -> tuple[Units, Ints]:
    """Every run of ``length`` consecutive rows as a unit, and the unit of each pooled row."""
    found = []
    for k, count in enumerate(rows):
        found += [(k, length, count // length), (k, count % length, 1)]
    units, order = _arrange(found, [np.arange(count) for count in rows])
    return units, np.repeat(np.arange(len(units.sizes)), units.sizes)[np.argsort(order)]


def _arrange(found: list[tuple[int, int, int]], orders: Sequence[Ints]) -> tuple[Units, Ints]:
    """Deal each sample's rows to its segments (sample, unit size, units), then sort by size."""
    offsets = np.cumsum([0, *map(len, orders)])
    used = [0] * len(orders)
    dealt = []
    for k, size, many in found:
        dealt.append((size, k, orders[k][used[k] : used[k] + size * many] + offsets[k]))
        used[k] += size * many
    rows = [numbers for _, _, numbers in sorted(dealt, key=lambda item: item[:2])]
    return _sorted_units(found), np.concatenate(rows)


def _sorted_units(found: list[tuple[int, int, int]]) -> Units:
    sizes, labels, counts = zip(*sorted((s, k, many) for k, s, many in found if s), strict=True)
    return Units(np.repeat(sizes, counts), np.repeat(labels, counts))
