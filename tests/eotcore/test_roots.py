import math

import pytest
from scipy.optimize import brentq

from eotcore.roots import root


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (lambda x: x**3 - 2, 0, 5),
        (lambda x: math.exp(-x) - 1e-9, 0, 700),
        (lambda x: max(0.0, 1 - x) ** 2 - 1e-6, 0, 40),
        (lambda x: float(x > 0.3) - 0.5, 0, 1),
        (lambda x: x, 0, 1),
    ],
)
def test_roots_are_those_of_scipy(function, low, high):
    assert root(function, low, high, 1e-12) == pytest.approx(brentq(function, low, high), abs=1e-10)
