"""The probes that stand out, before it is settled which are causes and which are echoes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Bools, Floats, Ints
from eotcore.calibration.panels import Panel
from eotcore.calibration.scans import poisson_deviance
from eotcore.forks import NO_FORK, cached_property
from eotcore.parts.probes import Look, Probe
from eotcore.pooled.pool import Pool
from eotcore.stories.story import Sides

_PER_PART, _PER_COLUMN, _TRIED = 24, 3, 120  # probes
_LINKED = 3.0  # standard errors of a correlation
_PROMISING = 20  # times alpha: these p-values are union bounds, and permutation may do better


@dataclass(frozen=True, eq=False)
class Clue:
    probe: Probe
    parts: tuple[str, ...]
    statistic: float | None  # as a lead's
    prior: float  # its share of the whole test's alpha
    pair: tuple[int, int]
    sides: Sides
    bound: float  # roughly its p-value, adjusted for every other probe
    coded: bool = False  # its marks are codes
    fitted: float = 0.0  # how much of its χ² comes from having been fitted to the labels
    least: float = 0.0  # its strength, where all rows show more than those that are held

    @cached_property
    def marks(self) -> Floats:
        """A number for each row. Of codes, how far its code's others lean to the second side."""
        codes, sides = self.probe.marks, self.sides
        if not self.coded:
            return np.asarray(codes, np.float32)
        first, second = (np.append(counts, 0)[codes] for counts in sides.counts(codes))
        first, second = first - sides.first, second - sides.second
        share = sides.second.sum() / (sides.first | sides.second).sum()
        return np.asarray((second - share * (first + second)) / (first + second + 2) * (codes >= 0))

    @cached_property
    def strength(self) -> float:
        """Its χ² by the variance of single rows, which unlike the units' has no ceiling."""
        strength = self._measure(self.probe.marks if self.coded else self.marks, self.sides)
        return max(strength, self.least) if self.least else strength

    def _measure(self, marks: NDArray[Any], sides: Sides) -> float:
        return _deviance(marks, sides) if self.coded else _tempered(marks, sides) - self.fitted

    def beyond(self, cause: Floats, marked: Bools | None) -> float:
        """Its strength once another clue's marks, or the rows that it marks, are allowed for.

        Only how the two go together within a side counts: any two changes do so between the sides.
        """
        sides = self.sides
        if self.coded:
            if marked is None or max(sides.means(marked)) > 0.5:
                return self.strength
            return self._measure(self.probe.marks, sides.within(~marked))
        own, other = (
            np.concatenate([s - s.mean() for s in sides.split(m)]) for m in (self.marks, cause)
        )
        link = float(own @ other)
        if link**2 * len(own) <= _LINKED**2 * float(own @ own) * float(other @ other):
            return self.strength
        rest = self.marks - cause * (link / float(other @ other))
        return self._measure(rest, sides) if rest.std() > 1e-3 * self.marks.std() else 0.0


def gather(pool: Pool, looks: Mapping[str, Look]) -> Iterator[Clue]:
    """Each part's best probe, and its others that may prove significant."""
    total = sum(look.part.weight for look in looks.values())
    for name, look in looks.items():
        if look.probe is None:
            continue
        part, coded = look.part, isinstance(look.part.probes, Panel)
        taken: list[int | None] = []
        statistics = part.probes(pool.units.observed())[0].astype(np.float64)
        for k in np.argsort(-statistics, kind="stable")[:_TRIED].tolist():
            bound = part.probes.tail(statistics[k], pool.units) * total / part.weight
            if taken and (
                bound > min(1, _PROMISING * pool.plan.options.alpha) or len(taken) == _PER_PART
            ):
                break
            probe = look.probe(k)
            if taken.count(probe.column) < _PER_COLUMN:
                taken.append(probe.column)
                pair = (
                    _apart_in_codes(pool, probe.marks)
                    if coded
                    else furthest_apart(pool, probe.marks)
                )
                prior = math.exp((part.offset - part.handicaps[k]) / 2) / total
                yield Clue(
                    probe, (name,), statistics[k], prior, pair, sides_of(pool, pair), bound, coded
                )


def sides_of(pool: Pool, pair: tuple[int, int]) -> Sides:
    names = [column.name for column in pool.data.columns]
    return Sides(names, pool.rows.labels == pair[0], pool.rows.labels == pair[1])


def furthest_apart(pool: Pool, marks: NDArray[Any]) -> tuple[int, int]:
    """The two samples whose mean marks differ most clearly."""
    sizes = np.bincount(pool.rows.labels)
    means = np.bincount(pool.rows.labels, marks) / sizes
    return clearest(pool, np.subtract.outer(means, means) ** 2)


def clearest(pool: Pool, distances: Floats) -> tuple[int, int]:
    """Of the squared distances (K, K) between the samples. A model comes before the data."""
    if pool.simulated:
        return 1, 0
    noise = 1 / pool.units.sample_rows
    firsts, seconds = np.triu_indices(len(noise), 1)
    best = np.argmax((distances / np.add.outer(noise, noise))[firsts, seconds])
    return int(firsts[best]), int(seconds[best])


def _apart_in_codes(pool: Pool, codes: Ints) -> tuple[int, int]:
    if len(pool.plan.rows) == 2:
        return clearest(pool, np.ones((2, 2)))
    with NO_FORK:
        from scipy import sparse  # slow to import

    labels, counts = pool.rows.labels, np.bincount(codes + 1)[codes + 1]
    shared = (codes >= 0) & (counts > 1)
    table = sparse.csr_array(
        (counts[shared] ** -0.5, (labels[shared], codes[shared])),
        (labels.max() + 1, codes.max() + 1),
    )
    sizes = np.bincount(labels)
    products = (table @ table.T).toarray() / np.outer(sizes, sizes)
    return clearest(pool, np.add.outer(np.diag(products), np.diag(products)) - 2 * products)


def _tempered(marks: Floats, sides: Sides) -> float:
    """The χ² of the marks, allowing for how few rows of a small side may make it."""
    z, rows = sides.z(marks), sides.first | sides.second
    if not z:
        return 0.0
    own, share = marks[rows] - marks[rows].mean(), float(sides.second[rows].mean())
    skew = float((own * own) @ own / (own @ own) ** 1.5)
    skew *= (1 - 2 * share) / math.sqrt(share * (1 - share))
    return float(poisson_deviance(np.array(abs(z)), np.array(skew * np.sign(z))))


def _deviance(codes: Ints, sides: Sides) -> float:
    """As :func:`_tempered`, summed over the codes that repeat, for one degree of freedom."""
    first, second = sides.counts(codes)
    totals = (first + second)[first + second > 1]
    rises = sides.count_z(first, second)[first + second > 1]
    share = sides.second.sum() / max(1, (sides.first | sides.second).sum())
    skews = (1 - 2 * share) * np.sign(rises) / np.sqrt(totals * share * (1 - share) + 1e-12)
    excess = max(0.0, float(poisson_deviance(np.abs(rises), skews).sum()) / max(1, len(rises)) - 1)
    return len(rises) * (excess - math.log1p(excess))
