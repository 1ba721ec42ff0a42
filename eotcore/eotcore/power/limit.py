"""A test's power at any size, from the limit law of its statistics.

Under a local alternative the samples' contrast is Gaussian noise plus a drift that grows as the
root of the rows (the paper's "Local alternatives"). One fit gives both: the noise from how its
units scatter within each sample, and the drift from the difference between the samples. A
quadratic form then follows the noncentral spectral law, and the adaptive test's parts are drawn
together and combined as the test combines them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from eotcore.arrays import Bools, Floats
from eotcore.calibration.forms import Form
from eotcore.calibration.scans import Scan
from eotcore.calibration.similarity import SimilarityScan
from eotcore.calibration.units import Units
from eotcore.forks import cached_property
from eotcore.state.fit import Fit

# The limit law has at least so many draws in all, and so many beyond the critical value.
_DRAWS = 1500
_DRAWS_BEYOND = 30
_CHUNK = 1000  # So many draws of a scan are worked out at a time.
_CLEAR = 2.0  # A drift of fewer standard errors is taken for noise.
# A similarity probe is kept if this share of its spread is left without the pairs of a row and
# its changed copy. Otherwise those pairs made its ties.
_OWN_TIES = 0.3
_MOST_DRIFTING = 256  # Only so many probes of a scan drift, since weaker ones never lead it.

# A part's draws when the drift is so many times the fit's. A second half mirrors the first.
_Law = Callable[[float], Floats]


@dataclass(frozen=True, eq=False)
class _Design:
    units: Units
    twinned: bool
    noise: Floats  # (B, M): Gaussian unit weights, blind to the difference between the samples

    @cached_property
    def observed(self) -> Floats:
        return np.asarray(self.units.observed()[0, 0], np.float64)

    @cached_property
    def together(self) -> Bools:
        """Which units (M, M) hold the same rows."""
        same = np.eye(len(self.observed), dtype=bool)
        if self.twinned:
            first, second = (np.flatnonzero(self.units.labels == k) for k in (0, 1))
            same[first, second] = same[second, first] = True
        return same

    @cached_property
    def within(self) -> Floats:
        """What takes each sample's mean out of unit sums, (M, M)."""
        return self.units.centre_within(np.eye(len(self.observed)))

    def form(self, gram: Floats) -> _Law:
        """‖noise + drift‖², less its null mean. Products of a unit with itself are left out."""
        weights, apart = self.observed, ~self.together
        pairs = gram * apart
        # Centring and the products left out each take a unit or two from the scatter.
        scatter = self.within @ pairs @ self.within.T * apart / (1 - 2 / len(weights))
        drift = float(weights @ pairs @ weights) / (1 - 2 / len(weights))
        # The drift's own error, from the independent pieces that it sums.
        pieces = self.together * weights / np.sqrt(self.together.sum(axis=1))[:, None]
        error = 2 * float(np.sum((pieces @ scatter @ pieces.T) ** 2))
        null = np.einsum("bm,bm->b", self.noise @ scatter.astype(np.float32), self.noise)
        if drift <= _CLEAR * math.sqrt(error):
            return lambda _: np.tile(null, 2)
        pulls = self.within @ pairs @ weights / (1 - 3 / len(weights))
        spread = float(pulls**2 @ weights**2)
        chance = float(weights**2 @ np.sum((scatter @ pieces.T) ** 2, axis=1))
        cross = 2 * self.noise @ pulls * math.sqrt(max(0.0, 1 - chance / (spread or 1)))
        return lambda gain: np.tile(null + gain**2 * drift, 2) + gain * np.append(cross, -cross)

    def similarity(self, scan: SimilarityScan) -> _Law | None:
        laws = [self.form(pairs) for pairs in scan.similarity]
        spreads = np.array([own(0).std() for own in laws]) / np.sqrt(2 * scan.degrees)
        kept = np.flatnonzero(spreads > _OWN_TIES)
        degrees, penalties = scan.degrees[kept, None], scan.penalties[kept, None]

        def law(gain: float) -> Floats:
            excess = np.maximum(
                np.array([laws[k](gain) / spreads[k] for k in kept]) / degrees, -0.99
            )
            deviances = np.sign(excess) * degrees * (excess - np.log1p(excess))
            return np.asarray(np.max(deviances - penalties, axis=0))

        return law if kept.size else None

    def scan(self, scan: Scan) -> _Law:
        weights = self.observed.astype(np.float32)
        scatter = self.within.astype(np.float32) @ scan.sums
        terms = scatter * weights[:, None]
        first, second = (np.sum(terms[self.units.labels == k] ** 2, axis=0) for k in (0, 1))
        variances = first + second + 1e-9
        errors = np.einsum("mp,mp->p", self.together.astype(np.float32) @ terms, terms)
        drifts = weights @ scan.sums
        clear = drifts**2 > errors * max(_CLEAR**2, 2 * math.log(len(drifts)))
        drifts = np.sign(drifts) * np.sqrt(np.maximum(drifts**2 - errors, 0) / variances)
        moving = np.argsort(-np.abs(drifts) * clear)[: min(_MOST_DRIFTING, clear.sum())]
        standard, penalties = scatter / np.sqrt(variances), scan.penalties.astype(np.float32)
        null, still = np.empty((2, len(self.noise)))
        for start in range(0, len(self.noise), _CHUNK):
            values = np.square(self.noise[start : start + _CHUNK] @ standard) - penalties
            null[start : start + _CHUNK] = values.max(axis=1)
            values[:, moving] = -np.inf
            still[start : start + _CHUNK] = values.max(axis=1)
        # Marked rows that keep to one sample leave less to chance, as in a lopsided binomial.
        lopsided = ((first - second) / variances)[moving]
        noise = self.noise @ (standard[:, moving] * np.sqrt(np.maximum(1 - lopsided**2, 0)))
        noise = np.vstack([noise, -noise])

        def law(gain: float) -> Floats:
            if not gain or not moving.size:
                return np.tile(null, 2)
            values = np.square(noise + gain * drifts[moving]) - penalties[moving]
            return np.asarray(np.maximum(values.max(axis=1), np.tile(still, 2)))

        return law

    def law(self, probes: Form | Scan | SimilarityScan) -> _Law | None:
        if isinstance(probes, Form):
            return self.form(probes.gram())
        return self.scan(probes) if isinstance(probes, Scan) else self.similarity(probes)


class Limit:
    """The power of the test of ``fit``, whose change was magnified by ``gain``."""

    def __init__(self, fit: Fit, twinned: bool, gain: float, rng: np.random.Generator) -> None:
        analysis, self._options = fit.analysis, fit.plan.options
        self._rows = fit.plan.rows[0] * gain**2
        units, draws = analysis.units, max(_DRAWS, round(_DRAWS_BEYOND / self._options.alpha))
        noise = rng.standard_normal((draws, len(units.sizes)), np.float32) * units.observed()[0]
        design = _Design(units, twinned, noise)
        if self._options.test == "l2":
            self._laws = [(1.0, design.form(analysis.whole.gram()))]
        else:
            parts = [part for part in analysis.parts.values() if len(part.penalties)]
            self._laws = [(part.weight, law) for part in parts if (law := design.law(part.probes))]
        self._nulls = [np.sort(law(0)) for _, law in self._laws]
        self._null = np.sort(self._scores(0))

    def _scores(self, gain: float) -> Floats:
        pairs = zip(self._laws, self._nulls, strict=True)
        scores = [weight / (_tail(null, law(gain)) + 1e-9) for (weight, law), null in pairs]
        return np.asarray(np.sum(scores, axis=0))

    def power(self, rows: float) -> float:
        """With this many rows in each sample."""
        replicates = max(self._options.replicates, math.ceil(1 / self._options.alpha))
        allowed = math.floor(self._options.alpha * (replicates + 1) + 1e-9) - 1
        tails = _tail(self._null, self._scores(math.sqrt(rows / self._rows)))
        tails, counts = np.unique(tails, return_counts=True)
        return float(bdtr(allowed, replicates, tails) @ counts / counts.sum())


def _tail(ascending: Floats, values: Floats) -> Floats:
    """The share of sorted null draws that reach each value."""
    reach = len(ascending) - np.searchsorted(ascending, values)
    return np.asarray(reach / len(ascending))
