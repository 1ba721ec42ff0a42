"""Telling from a column's values that some of them were once stored as narrower floats.

Text, JSON and joined frames do not say so. Each sign below is one that measured values next to
never show by chance. All are read from the pooled values, blind to the samples.
"""

import numpy as np

from eotcore.arrays import Floats
from eotcore.tables.precision.decimals import (
    digit_counts,
    exponents,
    fits_bits,
    is_simple_fraction,
    narrowed,
    plainest,
    rounded,
)
from eotcore.tables.table import Storage

_PROBE = 2048  # So many distinct values are looked at.
_SPELLED = 256  # The digits of so many of those are counted.
_WITNESSES = 8  # One float32 in 8,192 is also a float16: a probe has so many once in 10^10.
# Digits are taken for printed float32 once their chance is below e to the minus this.
_SURPRISE = 11.5


def detect_storage(distinct: Floats, declared: Storage) -> Storage:
    """The narrowest type that some of these sorted, finite, distinct values have come through."""
    probe = np.ascontiguousarray(distinct[:: 1 + len(distinct) // _PROBE])
    if fits_bits(probe, 24).all() and (rounded(probe, 11) == probe).all():
        return declared  # As likely to be 1,024ths, and nothing is there to tie them with.
    if declared == "float16" or _is_widened(probe, "float16"):
        return "float16"
    if declared == "float32" or _is_widened(probe, "float32") or _is_printed(probe, distinct):
        return "float32"
    return "float64"


def _is_widened(probe: Floats, storage: Storage) -> bool:
    """Whether values such as 4.989999771118164 fill the type's significand, and stop there.

    Counts and binary fractions fill it too, but as many of them go a bit or two beyond.
    """
    bits = np.finfo(storage).nmant + 1
    exact = probe[fits_bits(probe, bits)]
    odd = exact[(narrowed(exact, storage) == exact) & ~fits_bits(exact, bits - bits // 3)]
    odd = odd[plainest(odd, storage) != odd]
    if not len(odd):
        return False
    beyond = probe[fits_bits(probe, bits + 2) & ~fits_bits(probe, bits)]
    fine, finer = (int(np.sum(~is_simple_fraction(values))) for values in (odd, beyond))
    if storage == "float16" and fine < len(probe) / 20:
        return False  # Differences of wider floats are short too, and this rounding is coarse.
    if fine >= max(min(_WITNESSES, len(probe) / 4), 20 * finer):
        return True
    # A large float32 is a simple fraction, so only the last bit of many shows it.
    full = np.count_nonzero(~fits_bits(odd, bits - 1))
    mixed = storage == "float32" and len(exact) < len(probe)
    return mixed and bool(full >= max(_WITNESSES, len(probe) / 20, 20 * len(beyond)))


def _is_printed(probe: Floats, distinct: Floats) -> bool:
    """Whether values such as 0.33333334 are float32 to as many digits as they have."""
    probe = probe[(rounded(probe, 6) != probe) & (np.abs(probe) < np.finfo(np.float32).max)]
    stored = probe.astype(np.float32)
    exact = stored == probe
    kept = np.flatnonzero(np.where(exact, ~is_simple_fraction(probe), rounded(probe, 15) == probe))
    kept = kept[:: 1 + len(kept) // _SPELLED]
    probe, stored, exact = probe[kept], stored[kept], exact[kept]
    digits = digit_counts(probe)
    places = digits - 1 - exponents(probe)
    printed = exact | (rounded(stored.astype(np.float64), digits) == probe)
    spacing = np.abs(np.spacing(stored), dtype=np.float64)

    # Nearly all are, where few decimals of their length would be.
    middling = (digits > 7) & (digits <= 12)
    surprise = np.log(spacing) + places * np.log(10)
    enough = max(_WITNESSES, 0.95 * np.count_nonzero(middling))
    telling = surprise[middling & printed].clip(min=0)
    if len(telling) >= enough and telling.sum() > _SURPRISE:
        return True

    # Or they stand next to their originals, with nothing else near.
    witnesses = printed & (places >= 3)
    centres, steps = stored[witnesses].astype(np.float64), spacing[witnesses]
    same, near = (
        np.searchsorted(distinct, centres + reach * steps, "right")
        - np.searchsorted(distinct, centres - reach * steps)
        for reach in (0.5, 16)
    )
    copies = np.count_nonzero((same > 1) & (same <= 3) & (near == same))
    return bool(copies >= max(1, len(centres) / 4))
