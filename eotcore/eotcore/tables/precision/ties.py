"""Making numbers that differ only by how they were stored exactly equal.

Ranks turn the smallest difference into a whole step, so 4.99 would otherwise lie wholly above its
float32 copy. One map, chosen without regard to samples, is applied to all of a column's rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eotcore.arrays import Bools, Floats, Ints, unique
from eotcore.result import Notice
from eotcore.tables.precision.decimals import (
    EXACT_INTEGERS,
    as_stored,
    digit_counts,
    fits_bits,
    is_simple_fraction,
    narrowed,
    plainest,
    rounded,
)
from eotcore.tables.precision.storage import detect_storage
from eotcore.tables.table import Storage
from eotcore.wording import listing


class _Slack(NamedTuple):
    """How far a type's values stray from what was meant, relative to their size."""

    decimal: float  # a few units in the last place: from a decimal of at most ``digits``
    digits: int
    twin: float  # from another copy, which spreadsheets and R print to 15 digits


_SLACK: dict[Storage, _Slack] = {
    "float64": _Slack(2**-50, 11, 2**-47),
    "float32": _Slack(2**-22, 5, 2**-21),
}
_MAX_TWINS = 8  # Twins are near copies of one number. More than this are not copies.
_ISOLATION = 1000  # Twins are this many times further from any other value than they may be apart.
_FORMS = 4  # A number has fewer stored forms than this. If more merge, they were different.
_SCREENED_ROWS = 8192  # So many rows of each sample are looked at for anything to tie.
_MOST_KNOWN = 4096  # The distinct values of a reference that are kept to recognise copies.
_PROBE = 512  # So many values of a column are tried as short decimals.
_CHUNK = 2**16  # So many cells are screened at a time.


def tie(
    samples: Sequence[Floats], names: Sequence[str], declared: Sequence[Storage]
) -> tuple[tuple[Floats, ...], list[Notice]]:
    """Samples (rows, columns) with such numbers in one plain form; the same arrays if they are.

    ``declared`` is the narrowest type that each column is known to have been stored in.
    """
    cuts = np.cumsum([len(sample) for sample in samples])[:-1]
    tied, blurred = tuple(samples), []
    doubtful, narrow = _screen(samples, declared)
    if (columns := np.flatnonzero(narrow)).size:
        tied = tuple(_plain_floats(sample, columns) for sample in samples)
    for k in np.flatnonzero(doubtful).tolist():
        values = np.concatenate([sample[:, k] for sample in samples])
        tying = Tying.of(values, declared[k])
        plain = tying(values)
        if tying.blurs:
            blurred.append(names[k])
        if plain is not values and not np.array_equal(plain, values, equal_nan=True):
            tied = tuple(sample.copy() for sample in samples) if tied[0] is samples[0] else tied
            for sample, part in zip(tied, np.split(plain, cuts), strict=True):
                sample[:, k] = part
    return tied, coarse_storage(blurred)


def coarse_storage(names: Sequence[str]) -> list[Notice]:
    """Return the warning for columns in which tying merges most values, if there are any."""
    message = (
        f"Some values of {listing(names)} were stored as 32-bit or 16-bit floats, so all are "
        "compared at that precision, which merges most of them. To see finer differences, store "
        "every sample as 64-bit floats."
    )
    return [Notice(code="coarse_storage", message=message)] if names else []


def all_stored_as(values: Floats, storage: Storage) -> bool:
    """Return whether nearly every value is one of a float type, in full or printed short."""
    if storage == "float64":
        return True
    some = values[:: 1 + len(values) // _PROBE]
    some = some[np.isfinite(some)]
    printed = rounded(as_stored(some, storage), np.minimum(digit_counts(some), 15))
    stored = (as_stored(some, storage) == some) | (printed == some)
    return bool(np.count_nonzero(stored) >= 0.98 * len(some))


def known_values(values: Floats) -> Floats | None:
    """Return the fractions among a few distinct values, but for any that lie close to another."""
    head = values[: 4 * _MOST_KNOWN]  # Most columns show in these that they vary.
    distinct = unique(head)
    if len(distinct) <= _MOST_KNOWN and len(head) < len(values):
        distinct = unique(values)
    if len(distinct) > _MOST_KNOWN:
        return None
    close = _are_close(distinct, 4 * _SLACK["float32"].twin)
    crowded = np.append(close, False) | np.append(False, close)
    fractions: Floats = distinct[~crowded & ~is_simple_fraction(distinct)]
    return fractions if len(fractions) else None


def snapped_to(known: Floats | None, values: Floats) -> Floats:
    """Return the values with each ``known`` one in place of its 32-bit or printed copies."""
    if known is None:
        return values
    nearest = known[np.searchsorted(known[:-1] / 2 + known[1:] / 2, values)]
    with np.errstate(over="ignore"):
        copies = np.abs(values - nearest) <= _SLACK["float32"].twin * np.abs(nearest)
    return np.where(copies, nearest, values)


def _plain_floats(sample: Floats, columns: Ints) -> Floats:
    """A copy, with these columns as the decimals that float32 stands for."""
    if len(columns) == sample.shape[1]:
        return plainest(sample.reshape(-1), "float32").reshape(sample.shape)
    plain = sample.copy()
    plain[:, columns] = _plain_floats(sample[:, columns], columns)
    return plain


def _screen(samples: Sequence[Floats], declared: Sequence[Storage]) -> tuple[Bools, Bools]:
    """From rows spread over the samples: which columns may have anything to tie.

    And of the others, which are float32.
    """
    narrow, doubtful = (np.array(declared) == kind for kind in ("float32", "float16"))
    some = [sample[:: 1 + len(sample) // _SCREENED_ROWS] for sample in samples]
    width = max(1, _CHUNK // sum(map(len, some)))
    for kind, shows in (("float64", _shows_storage), ("float32", _shows_more_than_float32)):
        columns = np.flatnonzero(np.array(declared) == kind)
        for here in (columns[start : start + width] for start in range(0, len(columns), width)):
            doubtful[here] = shows(np.sort(np.hstack([rows.T[here] for rows in some])))
    return doubtful, narrow & ~doubtful


def _shows_more_than_float32(ordered: Floats) -> Bools:
    """Which sorted columns (d, rows) have wider or narrower floats, short decimals or repeats."""
    slack, few = _SLACK["float32"], ordered.shape[1] / 100
    wider = np.any((narrowed(ordered, "float32") != ordered) & ~np.isnan(ordered), axis=1)
    halves, close = (
        np.count_nonzero(marks, axis=1)
        for marks in (fits_bits(ordered, 11), _are_close(ordered, slack.twin))
    )
    decimal = _is_near_decimal(ordered[:, :: 1 + ordered.shape[1] // 32], slack).mean(axis=1)
    return np.asarray(wider | (halves > few) | (close > few) | (decimal > 0.5))


def _shows_storage(ordered: Floats) -> Bools:
    """Which sorted columns (d, rows) have near twins, or long values that are nearly short."""
    steps = ordered[:, 1:] != ordered[:, :-1]
    twins, narrow_twins = (
        np.count_nonzero(steps & _are_close(ordered, slack.twin), axis=1)
        for slack in (_SLACK["float64"], _SLACK["float32"])
    )
    probe, slack = ordered[:, :: 1 + ordered.shape[1] // _PROBE], _SLACK["float64"]
    traces = (narrowed(probe, "float32") == probe) | _is_near_decimal(probe, slack)
    traces[traces] = rounded(probe[traces], 7) != probe[traces]
    return np.asarray(traces.any(axis=1) | (twins > 0) | (100 * narrow_twins > steps.sum(axis=1)))


def _are_close(ordered: Floats, slack: float) -> Bools:
    """Whether each value is within a relative distance of the next."""
    with np.errstate(over="ignore", invalid="ignore"):
        reach = np.abs(ordered[..., 1:])
        reach *= slack
        return np.asarray(np.diff(ordered) <= reach)


def _distinct(ordered: Floats) -> Floats:
    finite = ordered[np.searchsorted(ordered, -np.inf, "right") : np.searchsorted(ordered, np.inf)]
    steps = finite[1:] != finite[:-1]
    return finite if steps.all() else finite[np.append(True, steps)]


@dataclass(frozen=True, eq=False)
class Tying:
    """One column's map. The default leaves every value as it is."""

    storage: Storage = "float64"
    snaps: bool = False  # to short decimals
    twins: tuple[Floats, Floats, Floats] | None = None  # each group's ends, and its one form
    blurs: bool = False  # whether different numbers merge

    @classmethod
    def of(cls, values: Floats, declared: Storage) -> "Tying":
        distinct = _distinct(np.sort(values))
        if not (before := len(distinct)):
            return cls()
        storage, snaps = detect_storage(distinct, declared), False
        if storage != "float64":
            distinct = _distinct(as_stored(distinct, storage))
        blurs = before > _FORMS * len(distinct)
        if not (slack := _SLACK.get(storage)):
            return cls(storage, blurs=blurs)
        if _is_near_decimal(distinct[:: 1 + len(distinct) // _PROBE], slack).mean() >= 0.9:
            snapped = _snapped(distinct, slack)
            if snaps := not np.array_equal(snapped, distinct):
                distinct = _distinct(np.sort(snapped))
        return cls(storage, snaps, _twins(distinct, slack), blurs)

    @classmethod
    def screened(cls, values: Floats, declared: Storage) -> "Tying":
        (doubtful,), _ = _screen([values[:, None]], [declared])
        return cls.of(values, declared) if doubtful else cls(declared)

    def __call__(self, values: Floats) -> Floats:
        narrow = self.storage != "float64"
        if narrow and (self.snaps or self.twins):
            values = as_stored(values, self.storage)
        if self.snaps:
            values = _snapped(values, _SLACK[self.storage])
        if self.twins:
            lows, highs, forms = self.twins
            group = np.searchsorted(lows, values, "right") - 1
            values = np.where((group >= 0) & (values <= highs[group]), forms[group], values)
        return plainest(values, self.storage) if narrow else values


def _is_meant(values: Floats) -> Bools:
    return is_simple_fraction(values) & (np.abs(values) < EXACT_INTEGERS)


def _is_near_decimal(values: Floats, slack: _Slack) -> Bools:
    with np.errstate(invalid="ignore"):
        distances = np.abs(values - rounded(values, slack.digits))
    return np.asarray(distances <= slack.decimal * np.abs(values))


def _snapped(values: Floats, slack: _Slack) -> Floats:
    """With 0.3 for 0.30000000000000004."""
    near = _is_near_decimal(values, slack) & ~_is_meant(values)
    return np.where(near, rounded(values, slack.digits), values)


def _twins(distinct: Floats, slack: _Slack) -> tuple[Floats, Floats, Floats] | None:
    """The ends and the shortest of each few numbers that nearly coincide, far from all others."""
    close = _are_close(distinct, slack.twin)
    if not close.any():
        return None
    near = _are_close(distinct, _ISOLATION * slack.twin)
    if np.count_nonzero(close) <= 20 * np.count_nonzero(near) / _ISOLATION:
        return None  # Among so many values, a few are that close by chance.
    far = np.flatnonzero(~near) + 1
    starts, ends = np.append(0, far), np.append(far, len(distinct))
    few = (ends - starts > 1) & (ends - starts <= _MAX_TWINS)
    starts, ends = starts[few, None], ends[few, None]
    places = starts + np.arange(int((ends - starts).max(initial=2)))
    groups = distinct[np.minimum(places, ends - 1)]  # The last member fills up its group.
    meant = np.count_nonzero(_is_meant(groups) & (places < ends), axis=1)
    groups = groups[_are_close(groups, slack.twin).all(axis=1) & (meant <= 1)]
    if not len(groups):
        return None
    forms = np.hstack([groups, _snapped(groups[:, :1], slack)])
    lengths = digit_counts(forms.ravel()).reshape(forms.shape)
    return groups[:, 0], groups[:, -1], forms[np.arange(len(forms)), lengths.argmin(axis=1)]
