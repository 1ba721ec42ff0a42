"""What a test that found nothing would probably have caught.

A shift of one column adds a known drift to the location part, or to the paper's statistic, and to
that column's probe. The replicates show what else goes into the score and what score rejects.
Other parts can only see the shift sooner, so the size errs on the large side.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from eotcore.arrays import Floats, Ints
from eotcore.calibration.forms import Form
from eotcore.calibration.ranks import critical_value
from eotcore.result import Detectable
from eotcore.state.fit import Fit

_POWER = 0.8
# This many replicates must lie beyond the critical value to show where it is.
_FEWEST_BEYOND = 5
# At most this many replicates are used.
_REPLICATES = 1000
# The noise that a shift leaves as it is gets this many draws.
_DRAWS = 32
# Power is worked out at these shares of the largest drift that could be needed.
_STEPS = np.linspace(0, 1, 33)
# The shift is given in the units of at most this many columns.
_NAMED = 20
# A column's spread is an estimate, so the shift is raised by this over the root of the rows.
_MARGIN = 1.5
# This is the variance of the normal scores of a level that half the rows have.
_EVEN_LEVEL = 0.455


def detectable(fit: Fit, replicates: Mapping[str, Floats]) -> Detectable | None:
    """Return None where the replicates cannot tell, or no shift would be enough."""
    options = fit.plan.options
    rows = np.array(fit.plan.rows, np.float64)
    if options.tolerance or options.min_share:
        return None
    if options.alpha * (options.replicates + 1) < _FEWEST_BEYOND:
        return None
    features = [fit.data.features[k] for k in fit.plan.coordinates]
    varying = fit.variances > 0
    numeric = np.flatnonzero(varying & [feature.kind == "value" for feature in features])
    chosen = numeric if numeric.size else np.flatnonzero(varying)
    noise = _noise(fit, chosen) if chosen.size else None
    if noise is None:
        return None
    variance = float(fit.variances[chosen].max())
    penalty = 0.0
    if not numeric.size:
        penalty = 2 * math.log(max(np.bincount([f.column for f in features]).max() - 1, 1))
        variance = {"rank": _EVEN_LEVEL, "standard": 1.0}.get(options.scaling, variance)
    draws = {name: values[:_REPLICATES] for name, values in replicates.items()}
    errors = _standard_errors(fit, draws, noise * variance, penalty)

    # The sample that is hardest to see apart. Its shift also widens the pooled rows.
    weight = float(np.min(rows * (1 - rows / rows.sum())))
    squared = errors**2 * noise / weight
    if not numeric.size:
        share = math.sqrt(squared) / 2
        return (
            Detectable(power=_POWER, shift=None, columns={}, share=share) if share < 0.5 else None
        )
    room = 1 - squared * weight / rows.sum()
    if room < 0.25:
        return None
    shift = math.sqrt(squared / room * variance)
    sizes = _in_own_units(fit, numeric[:_NAMED], shift * (1 + _MARGIN / math.sqrt(rows.sum())))
    return Detectable(power=_POWER, shift=shift * fit.scale.unit, columns=sizes, share=None)


def _noise(fit: Fit, coordinates: Ints) -> float | None:
    """The most that dependence between rows multiplies the variance of these coordinates' means."""
    if (fit.block_length or 1) == 1 and fit.plan.options.cluster_by is None:
        return 1.0
    part = fit.analysis.parts.get("location")
    if part is None or not isinstance(part.probes, Form) or part.probes.is_gram:
        return None
    variances = fit.analysis.units.variances(part.probes.matrix[:, coordinates])
    return max(1.0, float(np.max(variances / fit.variances[coordinates])))


def _standard_errors(
    fit: Fit, replicates: Mapping[str, Floats], variance: float, penalty: float
) -> float:
    """The drift of one coordinate's mean at which the test has the power, in standard errors."""
    options = fit.plan.options
    adaptive = options.test == "adaptive"
    whole = np.sort(replicates["location" if adaptive else "l2"])
    # What the other coordinates add to that sum: its law, less one χ² of this variance.
    middles = (np.arange(_DRAWS) + 0.5) / _DRAWS
    kept = math.sqrt(max(0.0, 1 - 2 * variance**2 / (float(whole.var()) or 1)))
    rest = kept * (whole[(middles * len(whole)).astype(np.intp)] - whole.mean()) + whole.mean()
    rest = np.maximum(rest - variance, 0)
    if adaptive:
        reach = math.sqrt(max(float(replicates["columns"].max()), 0) + penalty + 16)
        seen = reach * _STEPS
        weights = {name: part.weight for name, part in fit.analysis.parts.items()}
        scores = {name: weight / _ranks(replicates[name]) for name, weight in weights.items()}
        total = np.sum(list(scores.values()), axis=0)
        others = np.sort(total - scores["location"] - scores["columns"])
        location = weights["location"] / _tail(
            whole, variance * seen[:, None] ** 2 + rest, variance
        )
        probe = _tail(np.sort(replicates["columns"]), seen**2 - penalty, 1.0)
        short = (
            critical_value(total, options.alpha) - location - (weights["columns"] / probe)[:, None]
        )
        caught = 1 - np.searchsorted(others, short).mean(axis=1) / len(others)
    else:
        critical = critical_value(whole, options.alpha)
        seen = math.sqrt(max(critical - rest[0], 1e-9 * variance) / variance) * _STEPS
        caught = np.mean(variance * seen[:, None] ** 2 + rest >= critical, axis=1)
    # `caught` is the chance of rejecting once drift and noise together come to `seen`.
    edges = (seen[1:] + seen[:-1]) / 2
    rises = np.diff(np.append(caught[:-1], 1))
    drifts = (seen[-1] + 1) * _STEPS[:, None]
    powers = caught[0] + (ndtr(drifts - edges) + ndtr(-drifts - edges)) @ rises
    return float(np.interp(_POWER, powers, drifts[:, 0]))


def _ranks(values: Floats) -> Floats:
    """Each value's p-value among all of them."""
    ranks = np.empty(len(values))
    ranks[np.argsort(values)] = np.arange(len(values), 0, -1) / len(values)
    return ranks


def _tail(ascending: Floats, values: Floats, variance: float) -> Floats:
    """P-values among sorted replicates, and beyond them as a χ² of this variance falls."""
    reached = len(ascending) + 1 - np.searchsorted(ascending, values)
    beyond = np.clip((values - ascending[-1]) / (2 * variance), 0, 50)
    return np.asarray(reached / (len(ascending) + 1) * np.exp(-beyond))


def _in_own_units(fit: Fit, coordinates: Ints, shift: float) -> dict[str, float]:
    """Convert a scaled shift by the slope of each column's values, between scores −1 and 1."""
    sizes = {}
    for k in coordinates.tolist():
        feature = fit.data.features[fit.plan.coordinates[k]]
        scaled, values = fit.scale.knots[k]
        first, last = np.searchsorted(scaled, [-1, 1]).clip(0, len(scaled) - 1).tolist()
        if scaled[first] == scaled[last] or len(scaled) == 2:
            first, last = 0, -1
        present = 1 - max(fit.data.columns[feature.column].missing_rates)
        if present and scaled[last] > scaled[first]:
            rise = float(values[last]) - float(values[first])
            sizes[feature.name] = shift * rise / float(scaled[last] - scaled[first]) / present
    return {name: size for name, size in sizes.items() if math.isfinite(size)}
