"""Which of three or more samples differ."""

import math
from collections.abc import Mapping, Sequence

from eotcore.arrays import Floats
from eotcore.calibration import ranks
from eotcore.calibration.significance import Significance
from eotcore.explain.tolerance import beyond_in_pair
from eotcore.result import Pair
from eotcore.state.fit import Fit


def describe_pairs(
    fit: Fit, replicates: Sequence[Mapping[str, Floats]], reject: bool
) -> list[Pair]:
    """``replicates`` are those of each of the plan's pairs."""
    plan = fit.plan
    options = plan.options
    p_values = []
    for pair, analysis, draws in zip(plan.pairs, fit.pairs, replicates, strict=True):
        significance = Significance(analysis, draws, plan.calibration == "spectral")
        p_value = significance.adaptive() if options.test == "adaptive" else significance.part("l2")
        p_values.append(max(p_value, beyond_in_pair(fit, *pair) if options.tolerance else 0))
    return [
        Pair(
            first=fit.data.names[a],
            second=fit.data.names[b],
            p_value=p_value,
            reject=reject and p_value <= options.alpha,
            distance=math.sqrt(fit.distances[a, b]) * fit.scale.unit,
        )
        for (a, b), p_value in zip(plan.pairs, ranks.adjust(p_values), strict=True)
    ]
