"""The effect size: the map distance freed of sampling noise, with an interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, ndtri, stdtrit

from eotcore.arrays import Floats
from eotcore.calibration.clusters import ClusterUnits
from eotcore.calibration.forms import Form
from eotcore.calibration.units import Units
from eotcore.roots import root

# The direction of the difference is itself an estimate, which costs about a point of coverage.
_MARGIN = 1.1


@dataclass(frozen=True)
class Noise:
    """The law of the statistic ‖Δ + e‖² for a true difference Δ of squared size ``signal``.

    Its mean is signal + E‖e‖², its variance 4·signal·``along`` + Var‖e‖², and it is taken to
    be a shifted gamma with the skewness that a Gaussian e gives.
    """

    mean: float  # E‖e‖²
    variance: float  # Var‖e‖²
    along: float  # the variance of e in the direction of the observed difference

    @classmethod
    def from_replicates(cls, statistics: Floats, projections: Floats) -> "Noise":
        """From bootstrap draws of ‖e‖² and of e's projection on the observed direction."""
        mean = float(statistics.mean())
        if len(statistics) < 20:  # too few to show a spread: assume the widest
            return cls(mean, 2 * mean**2, mean)
        return cls(mean, float(statistics.var()), float(np.mean(projections**2)))

    @classmethod
    def from_units(cls, form: Form, units: Units, statistic: float) -> "Noise":
        """From how first-order fields scatter within each sample, whatever the samples' spreads."""
        gram = form.gram().astype(np.float64)
        rows = units.sample_rows
        member = np.eye(len(rows))[units.labels]
        weights = units.observed()[:, 0].astype(np.float64)
        half = units.centre_within(gram)
        within = units.centre_within(half.T)
        freed = rows - units.sizes.astype(np.float64) ** 2 @ member / rows  # n − 1, for units
        freed = np.maximum(freed, 1e-9 * rows)
        mixing = np.eye(len(rows)) - np.sqrt(np.outer(rows, rows)) / rows.sum()
        diagonal = np.diag(within)
        mean = float(np.diag(mixing) @ (diagonal @ member / freed))
        # Squares of the diagonal are left out: they would count each unit against itself.
        products = member.T @ within**2 @ member - np.diag(diagonal**2 @ member)
        variance = 2 * float(np.sum(mixing**2 * products / np.outer(freed, freed)))
        linear = float(np.sum(weights @ gram * weights))
        pulls = np.sum(weights.T * (half @ weights.T), axis=1)
        spread = float(pulls**2 @ (rows / freed)[units.labels]) + _unseen(pulls, weights, units)
        if isinstance(units, ClusterUnits):
            mean, variance, spread = _by_cluster(within, pulls, weights, units)
        along = spread / linear if linear > 0 else 0.0
        # Variances estimated from few units: widen as Student's t does the normal.
        freedom = max(
            2.0, float(np.min(rows**2 / (units.sizes.astype(np.float64) ** 2 @ member))) - 1
        )
        widen = float(stdtrit(freedom, 0.975) / ndtri(0.975)) ** 2
        # Where the maps differ by more than their first-order part, so does their noise.
        growth = max(1.0, (statistic + mean) / (linear + mean)) if mean > 0 else 1.0
        return cls(max(mean, 0) * growth, variance * widen * growth**2, along * widen * growth)

    def below(self, statistic: float, signal: float) -> float:
        """The chance of a statistic no larger than this one."""
        variance = _MARGIN * (4 * signal * self.along + self.variance)
        if self.mean <= 0 or variance <= 1e-24 * signal**2:
            return float(statistic >= signal)
        third = 24 * signal * self.along**2 + 2 * self.variance**2 / self.mean
        shape = min(4 * variance * (variance / third) ** 2, 1e8) if third > 0 else 1e8
        standard = (statistic - signal - self.mean) / math.sqrt(variance)
        return float(gammainc(shape, max(0.0, shape + standard * math.sqrt(shape))))

    def interval(self, statistic: float) -> tuple[float, float, float]:
        """The signal's estimate and 95% bounds."""
        estimate = max(0.0, statistic - self.mean)
        if self.mean <= 1e-18 * statistic or self.mean <= 0:
            return estimate, estimate, estimate
        low = 0.0
        if self.below(statistic, 0) > 0.975:
            low = self._invert(statistic, 0.975, statistic)
        # A statistic below the noise level is luck, and no reason for a tighter upper bound.
        floor = max(statistic, self.mean)
        reach = 2 * floor + 50 * (self.along + math.sqrt(self.variance))
        return estimate, min(low, estimate), max(self._invert(floor, 0.025, reach), estimate)

    def _invert(self, statistic: float, level: float, reach: float) -> float:
        if self.below(statistic, reach) >= level:
            return reach
        return root(lambda x: self.below(statistic, x) - level, 0, reach, 1e-12 * reach)


def _unseen(pulls: Floats, weights: Floats, units: Units) -> float:
    """What each sample's variance would gain from two more units of the kind that makes it.

    A small sample may hold none of the rare values that its error comes from. This is Agresti
    and Coull's remedy for proportions (The American Statistician 52, 1998), for any values.
    """
    levers = np.sum(weights**2, axis=0) * units.sizes
    squares = pulls**2 / levers
    telling = float(squares @ squares) / (float(squares.sum()) or 1)
    usual = [np.median(levers[units.labels == k]) for k in range(len(units.sample_rows))]
    return 2 * telling * float(np.sum(usual))


def _by_cluster(
    within: Floats, pulls: Floats, weights: Floats, units: Units
) -> tuple[float, float, float]:
    """The noise's mean, variance and pull from whole clusters, which may span samples.

    A large cluster draws its sample's mean to itself, so its residual is scaled up: without
    bias for the mean, and as by the jackknife for the spreads (Bell and McCaffrey, 2002).
    """
    free = np.maximum(1 - units.sizes / units.sample_rows[units.labels], 1e-3)
    bundles = np.unique(units.together, axis=0).astype(np.float64)
    products = within * (weights.T @ weights)
    mean = float(np.sum(products * units.together / np.sqrt(np.outer(free, free))))
    spread = (bundles / free) @ products @ (bundles / free).T
    return mean, 2 * float(np.sum(spread**2)), float(np.sum((bundles @ (pulls / free)) ** 2))
