"""Whether a detected change is larger than the caller can live with."""

import math
from itertools import combinations

from eotcore.calibration.forms import Form
from eotcore.explain.effect import Noise
from eotcore.state.fit import Fit
from eotcore.transport.components import COMPONENTS

# No component exceeds the whole, so the adaptive test may show the size by any one of them.
# The whole gets this share of alpha, and the components share the rest.
_WHOLE = 0.6
# A tolerance below this share of the statistic's standard deviation is as good as 0.
_NEGLIGIBLE = 0.01
# Of many samples, only this many of the most distant pairs are tested.
_WORST_PAIRS = 8


def beyond(fit: Fit, noise: Noise, statistic: float) -> float:
    """The p-value of no two samples being further apart than the tolerance.

    ``noise`` and ``statistic`` are those of all samples.
    """
    if not fit.plan.linearises:
        return 1 - noise.below(statistic, _allowed(fit, 0, 1))
    pairs = sorted(combinations(range(len(fit.maps)), 2), key=lambda pair: -fit.distances[pair])
    return min(1.0, len(pairs) * min(beyond_in_pair(fit, *pair) for pair in pairs[:_WORST_PAIRS]))


def beyond_in_pair(fit: Fit, first: int, second: int) -> float:
    """As :func:`beyond`, for these two samples alone."""
    units, kept = fit.analysis.units.pair(first, second)
    statistic = _weight(fit, first, second) * fit.distances[first, second]
    allowed = _allowed(fit, first, second)
    noise = Noise.from_units(fit.analysis.whole.take(kept, units), units, statistic)
    whole = 1 - noise.below(statistic, allowed)
    if fit.plan.options.test == "l2":
        return whole
    if allowed <= _NEGLIGIBLE * math.sqrt(noise.variance):
        return 0.0
    p_values = [whole / _WHOLE]
    for name in COMPONENTS:
        form = fit.analysis.parts[name].probes.take(kept, units)
        assert isinstance(form, Form)
        energy = float(form(units.observed())[0, 0])
        if energy > allowed:
            above = 1 - Noise.from_units(form, units, energy).below(energy, allowed)
            p_values.append(above * len(COMPONENTS) / (1 - _WHOLE))
    return min(1.0, *p_values)


def _weight(fit: Fit, first: int, second: int) -> float:
    """Two samples' statistic is this many times the squared distance of their maps."""
    return 1 / (1 / fit.plan.rows[first] + 1 / fit.plan.rows[second])


def _allowed(fit: Fit, first: int, second: int) -> float:
    return _weight(fit, first, second) * min(fit.plan.options.tolerance / fit.scale.unit, 1e30) ** 2
