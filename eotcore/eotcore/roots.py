"""A root finder. SciPy's takes longer to import than a small test takes to run."""

from collections.abc import Callable

_STEPS = 200


def root(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a function changes sign between two bounds, to within ``tolerance``.

    Inverse quadratic interpolation where that is safe, and else bisection (Chandrupatla,
    Advances in Engineering Software 28, 1997).
    """
    a, b, at_a, at_b, step = low, high, float(function(low)), float(function(high)), 0.5
    for _ in range(_STEPS):
        least = (tolerance / 2 + 4e-16 * max(abs(a), abs(b))) / (abs(b - a) or 1e-300)
        if least >= 0.5 or not at_a or not at_b:
            break
        new = a + min(max(step, least), 1 - least) * (b - a)
        at_new = float(function(new))
        c, at_c = a, at_a
        if (at_new > 0) != (at_a > 0):
            c, at_c, b, at_b = b, at_b, a, at_a
        a, at_a, step = new, at_new, 0.5
        across, rise = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        if rise**2 < across and (1 - rise) ** 2 < 1 - across:
            step = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            step += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return a if abs(at_a) < abs(at_b) else b
