"""Candidates for findings: the probes that stand out, each measured on a pair of samples."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.calibration.scans import poisson_deviance
from eotcore.calibration.similarity import SimilarityScan
from eotcore.forks import NO_FORK, cached_property
from eotcore.parts.probes import BuiltPart, Probe
from eotcore.pooled.pool import Pool
from eotcore.statements.counted import Count
from eotcore.statements.faint import from_moments
from eotcore.statements.statement import SamplePair

# Of each part, this many probes are looked at, and so many are kept in all and for one column.
_EXAMINED = 120
_PER_PART = 24
_PER_COLUMN = 3
# A probe is kept up to this many times alpha, since permutation may beat the union bound.
_PROMISING = 20
# Two probes' marks count as correlated beyond this many standard errors.
_CORRELATED = 3.0
# Where the sketch of a chunked fit shows a smaller χ², its figures would be mostly noise.
_CLEAR_IN_SKETCH = 25.0
# Where rows went from one level to another, the one that they went to is the thing to name.
_RISE_PRIORITY = 1.1


@dataclass(frozen=True, eq=False)
class Candidate:
    """A probe that may become a finding, with the two samples that differ most in it."""

    probe: Probe
    pair: SamplePair
    parts: tuple[str, ...]
    """The parts of the test from which it may take its p-value."""
    statistic: float | None
    """Its statistic in its part. None for a probe that was fitted to the labels afterwards."""
    prior: float
    """Its share of the whole test's alpha."""
    p_bound: float
    """Roughly its p-value, adjusted for every other probe by a union bound."""
    coded: bool = False
    """Whether the probe's marks are codes and not numbers."""
    overfit: float = 0.0
    """How much of its χ² comes from having been fitted to the labels."""
    least_strength: float = 0.0

    @cached_property
    def marks(self) -> Floats:
        """A number for each row. For a code, how far its other rows lean to the second sample."""
        pair = self.pair
        if not self.coded:
            return np.asarray(self.probe.marks, np.float32)
        codes = self.probe.marks
        first, second = (np.append(counts, 0)[codes] for counts in pair.counts(codes))
        first = first - pair.first
        second = second - pair.second
        expected = (first + second) * (pair.sizes[1] / sum(pair.sizes))
        return np.asarray((second - expected) / (first + second + 2) * (codes >= 0))

    @cached_property
    def strength(self) -> float:
        """Its χ² as if rows were independent. Unlike the χ² of units, that has no ceiling."""
        return max(self.strength_in(self.pair), self.least_strength or -math.inf)

    def strength_in(self, pair: SamplePair) -> float:
        """Return the strength among some of the rows."""
        if self.coded:
            return _chi_square_of_codes(self.probe.marks, pair)
        return _chi_square(self.marks, pair) - self.overfit

    def strength_given(self, other: Floats, marked: Bools | None) -> float:
        """Return the strength that is left once another candidate is allowed for.

        ``other`` are its marks, and ``marked`` the rows that its statement counts. Only their
        correlation within each sample counts, since any two changes go together between samples.
        """
        pair = self.pair
        if self.coded:
            if marked is None or max(pair.means(marked)) > 0.5:
                return self.strength
            return self.strength_in(pair.within(~marked))
        these = _centred_within(self.marks, pair)
        those = _centred_within(other, pair)
        product = float(these @ those)
        if product**2 * len(these) <= _CORRELATED**2 * float(these @ these) * float(those @ those):
            return self.strength
        rest = self.marks - other * (product / float(those @ those))
        if rest.std() <= 1e-3 * self.marks.std():
            return 0.0
        return _chi_square(rest, pair) - self.overfit


def from_parts(pool: Pool, parts: Mapping[str, BuiltPart]) -> Iterator[Candidate]:
    """Yield each part's best probe, and those of its others that may prove significant."""
    total = sum(built.part.weight for built in parts.values())
    promising = min(1, _PROMISING * pool.plan.options.alpha)
    only = furthest_apart(pool, np.ones((2, 2))) if len(pool.plan.rows) == 2 else None
    for name, built in parts.items():
        if built.probe is None:
            continue
        part = built.part
        coded = isinstance(part.probes, SimilarityScan)
        statistics = part.probes(pool.units.observed())[0].astype(np.float64)
        columns: list[int | None] = []
        for k in np.argsort(-statistics, kind="stable")[:_EXAMINED].tolist():
            p_bound = part.probes.tail(statistics[k], pool.units) * total / part.weight
            if columns and (p_bound > promising or len(columns) == _PER_PART):
                break
            probe = built.probe(k)
            if columns.count(probe.column) == _PER_COLUMN:
                continue
            columns.append(probe.column)
            pair = only or (_apart_in_codes if coded else _apart_in_means)(pool, probe.marks)
            prior = math.exp((part.offset - part.penalties[k]) / 2) / total
            candidate = Candidate(probe, pair, (name,), statistics[k], prior, p_bound, coded)
            yield _by_count(candidate, probe.count) if probe.count else _over_all_rows(candidate)


def _by_count(candidate: Candidate, count: Count) -> Candidate:
    """Measure a count on all rows, and put its strength on the scale of the held ones."""
    pool = candidate.pair.pool
    pair = furthest_apart(pool, np.subtract.outer(count.shares, count.shares) ** 2)
    samples = list(pair.samples)
    before, after = count.shares[samples]
    known = np.maximum(count.known[samples], 1)
    pooled = count.marked[samples].sum() / known.sum()
    chi_square = (after - before) ** 2 / (pooled * (1 - pooled) * np.sum(1 / known) + 1e-30)
    least = _CLEAR_IN_SKETCH + chi_square * len(pool.rows) / sum(pool.plan.rows)
    priority = candidate.probe.priority * (_RISE_PRIORITY if after > before else 1)
    probe = replace(candidate.probe, priority=priority)
    return replace(candidate, probe=probe, pair=pair, least_strength=float(least))


def _over_all_rows(candidate: Candidate) -> Candidate:
    """Restate by exact moments a change that a chunked fit sees in all rows but not its sketch."""
    pool = candidate.pair.pool
    term = candidate.probe.term
    if not pool.moments or term is None or candidate.strength >= _CLEAR_IN_SKETCH:
        return candidate
    means = np.bincount(pool.units.labels, term.sums) / pool.units.sample_rows
    pair = furthest_apart(pool, np.subtract.outer(means, means) ** 2)
    first, second = pair.samples
    rose = bool(means[second] > means[first])
    describe = partial(from_moments, term.coordinate, term.order, rose)
    probe = replace(candidate.probe, describe=describe)
    return replace(candidate, probe=probe, pair=pair, least_strength=_CLEAR_IN_SKETCH)


def furthest_apart(pool: Pool, distances: Floats) -> SamplePair:
    """Choose the pair whose squared distance (K, K) is largest against its noise.

    A null model's sample comes before the data.
    """
    if pool.simulated:
        return SamplePair.of(pool, 1, 0)
    noise = 1 / pool.units.sample_rows
    firsts, seconds = np.triu_indices(len(noise), 1)
    best = np.argmax((distances / np.add.outer(noise, noise))[firsts, seconds])
    return SamplePair.of(pool, int(firsts[best]), int(seconds[best]))


def _apart_in_means(pool: Pool, marks: Floats) -> SamplePair:
    means = np.bincount(pool.rows.labels, marks) / np.bincount(pool.rows.labels)
    return furthest_apart(pool, np.subtract.outer(means, means) ** 2)


def _apart_in_codes(pool: Pool, codes: Ints) -> SamplePair:
    """Choose the pair by the χ² distance between the samples' shares of the repeated codes."""
    with NO_FORK:
        from scipy import sparse  # slow to import

    labels = pool.rows.labels
    counts = np.bincount(codes + 1)[codes + 1]
    shared = (codes >= 0) & (counts > 1)
    table = sparse.csr_array(
        (counts[shared] ** -0.5, (labels[shared], codes[shared])),
        (labels.max() + 1, codes.max() + 1),
    )
    sizes = np.bincount(labels)
    products = (table @ table.T).toarray() / np.outer(sizes, sizes)
    return furthest_apart(pool, np.add.outer(np.diag(products), np.diag(products)) - 2 * products)


def _centred_within(marks: Floats, pair: SamplePair) -> Floats:
    return np.concatenate([side - side.mean() for side in pair.split(marks)])


def _chi_square(marks: Floats, pair: SamplePair) -> float:
    """Return the χ² of the marks, lowered where a few rows of a small sample may have made it."""
    z = pair.z(marks)
    if not z:
        return 0.0
    centred = marks[pair.rows]
    centred -= centred.mean()
    share = pair.sizes[1] / len(centred)
    skew = float((centred * centred) @ centred / (centred @ centred) ** 1.5)
    skew *= (1 - 2 * share) / math.sqrt(share * (1 - share))
    return float(poisson_deviance(np.array(abs(z)), np.array(skew * np.sign(z))))


def _chi_square_of_codes(codes: Ints, pair: SamplePair) -> float:
    """Sum :func:`_chi_square` over the codes that repeat, reduced to one degree of freedom."""
    first, second = pair.counts(codes)
    repeated = first + second > 1
    totals = (first + second)[repeated]
    rises = pair.count_z(first, second)[repeated]
    share = pair.sizes[1] / max(1, sum(pair.sizes))
    skews = (1 - 2 * share) * np.sign(rises) / np.sqrt(totals * share * (1 - share) + 1e-12)
    mean = float(poisson_deviance(np.abs(rises), skews).sum()) / max(1, len(rises))
    excess = max(0.0, mean - 1)
    return len(rises) * (excess - math.log1p(excess))
