"""How long the decimal and binary spellings of floats are, for whole arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Bools, Floats, Ints

EXACT_INTEGERS = 2**53  # From here on, a float64 stands for several whole numbers.
_POWERS = np.array([float(f"1e{k}") for k in range(309)])
_CHUNK = 2**14  # So many values at a time stay in the cache.


def exponents(values: Floats) -> Ints:
    """The power of ten of each value's leading digit; 0 for zero and for what is not finite."""
    with np.errstate(divide="ignore"):
        logs = np.floor(np.log10(np.abs(values)))
    return np.where(np.isfinite(logs), logs, 0).astype(np.intp)


def rounded(values: Floats, digits: int | Ints) -> Floats:
    """The nearest decimals of so many significant digits.

    >>> rounded(np.array([0.1 + 0.2, -1234.5, 0.0]), 3).tolist()
    [0.3, -1230.0, 0.0]
    """
    return _to_places(values, digits - 1 - exponents(values))


def _to_places(values: Floats, places: Ints) -> Floats:
    up, down = _POWERS.take(places, mode="clip"), _POWERS.take(-places, mode="clip")
    with np.errstate(over="ignore"):
        return np.asarray(np.rint(values * up / down) / up * down)


def digit_counts(values: Floats) -> Ints:
    """The significant digits of each value's shortest spelling; 17 for any beyond 15."""
    counts = np.arange(1, 16)[:, None]
    return np.asarray(np.where(rounded(values, counts) == values, counts, 17).min(axis=0))


def narrowed(values: Floats, dtype: str) -> NDArray[Any]:
    """The values as a narrower float type holds them: infinite if they are beyond it."""
    with np.errstate(over="ignore"):
        return values.astype(dtype)


def as_stored(values: Floats, dtype: str) -> Floats:
    """Rounded as ``dtype`` would store them. Those beyond it are kept."""
    stored = narrowed(values, dtype)
    return np.where(np.isfinite(stored), stored, values)


def plainest(values: Floats, dtype: str) -> Floats:
    """The shortest decimals that ``dtype`` stores as it does these. Those beyond it are kept.

    >>> plainest(np.array([4.989999771118164, 1 / 3, 1e300]), "float32").tolist()
    [4.99, 0.33333334, 1e+300]
    """
    plain = values.copy()
    fewest = np.finfo(dtype).precision
    for start in range(0, len(values), _CHUNK):
        stored = narrowed(values[start : start + _CHUNK], dtype)
        left = np.flatnonzero(np.isfinite(stored))
        own = stored[left].astype(np.float64)
        places = fewest - 1 - exponents(own)
        for more in range(4):
            plain[start + left] = decimal = _to_places(own, places + more)
            inexact = np.flatnonzero(narrowed(decimal, dtype) != own)
            left, own, places = left[inexact], own[inexact], places[inexact]
            if not len(left):
                break
    return plain


def fits_bits(values: Floats, bits: int) -> Bools:
    """Whether a significand of so many bits holds each value."""
    return np.asarray(values.view(np.uint64) & np.uint64(2 ** (53 - bits) - 1) == 0)


def is_simple_fraction(values: Floats) -> Bools:
    """Whole numbers, halves and so on to 32nds, which people write and floats hold exactly."""
    return np.asarray(np.modf(32 * np.modf(values)[0])[0] == 0)
