"""Simulated numbers, cut to the digits with which real ones were recorded."""

import numpy as np

from eotcore.arrays import Floats
from eotcore.tables.precision.decimals import narrowed, rounded

# A grid coarser than this share of the standard deviation is a misfit, not a way of recording.
_COARSEST_STEP = 0.25
_DECADES = 12  # So many numbers of decimal places are tried, from the coarsest on.
_DIGITS = range(3, 13)  # These numbers of significant digits are tried.
_PROBE = 4096  # So many rows of the sample are looked at.


def as_recorded(simulated: Floats, sample: Floats) -> Floats:
    """Rows (·, d) of a model, without the digits that no row of the sample has.

    No table holds the real numbers of a continuous law, and that is no departure from it.
    """
    pairs = zip(simulated.T, sample[:: 1 + len(sample) // _PROBE].T, strict=True)
    return np.column_stack([_column(*pair) for pair in pairs])


def _column(simulated: Floats, real: Floats) -> Floats:
    spread = float(np.subtract(*np.quantile(simulated, [0.84, 0.16]))) / 2
    if not spread > 1e-200 or np.abs(real).max() > 1e100:
        return simulated
    coarsest = -int(np.floor(np.log10(_COARSEST_STEP * spread)))
    places = [k for k in range(coarsest, coarsest + _DECADES) if (real.round(k) == real).all()]
    digits = [k for k in _DIGITS if (rounded(real, k) == real).all()]
    cut = simulated.round(places[0]) if places else simulated
    cut = rounded(cut, digits[0]) if digits else cut
    if not places and not digits and (narrowed(real, "float32") == real).all():
        return np.asarray(narrowed(cut.clip(-3e38, 3e38), "float32"), np.float64)
    return cut
