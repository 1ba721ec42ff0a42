"""Making numbers that differ only by how they were stored exactly equal.

Ranks turn the smallest difference into a whole step, so 4.99 would otherwise lie wholly above its
float32 copy. One map, chosen without regard to samples, is applied to all of a column's rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.result import Notice
from eotcore.tables.decimals import (
    EXACT_INTEGERS,
    digit_counts,
    is_simple_fraction,
    narrowed,
    plainest,
    rounded,
)
from eotcore.tables.storage import detect_storage
from eotcore.tables.table import Storage, coarsest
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
_MAX_TWINS = 8
_ISOLATION = 1000  # Twins are this many times further from any other value than they may be apart.
_FORMS = 4  # A number has fewer stored forms than this. If more merge, they were different.
_PROBE = 512
_CHUNK = 2**18  # cells


def tie(
    samples: Sequence[Floats], names: Sequence[str], declared: Sequence[Storage]
) -> tuple[tuple[Floats, ...], list[Notice]]:
    """Samples (rows, columns) with such numbers in one plain form; the same arrays if they are.

    ``declared`` is the narrowest type that each column is known to have been stored in.
    """
    cuts = np.cumsum([len(sample) for sample in samples])
    tied, blurred = tuple(samples), []
    width = max(1, _CHUNK // int(cuts[-1]))
    for start in range(0, len(names), width):
        lines = np.concatenate([sample[:, start : start + width].T for sample in samples], axis=1)
        ordered = np.array(lines, order="C")
        ordered.sort(axis=1)
        narrow = np.array(declared[start : start + width]) != "float64"
        for k in np.flatnonzero(narrow | _doubtful(ordered)).tolist():
            values, merged = _tie_column(lines[k], _distinct(ordered[k]), declared[start + k])
            if merged:
                blurred.append(names[start + k])
            if values is not None:
                tied = tuple(s.copy() for s in samples) if tied[0] is samples[0] else tied
                for sample, part in zip(tied, np.split(values, cuts[:-1]), strict=True):
                    sample[:, start + k] = part
    message = (
        f"Some values of {listing(blurred)} were stored as 32-bit or 16-bit floats, so all are "
        "compared at that precision, which merges most of them. To see finer differences, store "
        "every sample as 64-bit floats."
    )
    return tied, [Notice(code="coarse_storage", message=message)] if blurred else []


def _doubtful(ordered: Floats) -> Bools:
    """A quick screen of sorted columns (d, rows): False where there is nothing to tie."""
    if ordered.shape[1] > 32 * _PROBE:  # Beside the sort, a closer look costs nothing.
        return np.ones(len(ordered), np.bool_)
    close = _are_close(ordered, _SLACK["float32"].twin) & (ordered[:, 1:] != ordered[:, :-1])
    probe, slack = ordered[:, :: 1 + ordered.shape[1] // _PROBE], _SLACK["float64"]
    traces = (narrowed(probe, "float32") == probe) | _is_near_decimal(probe, slack)
    return np.asarray(close.any(axis=1) | (traces & (rounded(probe, 7) != probe)).any(axis=1))


def _are_close(ordered: Floats, slack: float) -> Bools:
    """Whether each value is within a relative distance of the next."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.diff(ordered) <= slack * np.abs(ordered[..., 1:]))


def _distinct(ordered: Floats) -> Floats:
    finite = ordered[np.searchsorted(ordered, -np.inf, "right") : np.searchsorted(ordered, np.inf)]
    steps = finite[1:] != finite[:-1]
    return finite if steps.all() else finite[np.append(True, steps)]


def _tie_column(values: Floats, distinct: Floats, declared: Storage) -> tuple[Floats | None, bool]:
    """The new values, or None if none changes, and whether different numbers have merged."""
    if not len(distinct):
        return None, False
    storage = coarsest([declared, detect_storage(distinct)])
    before, tied = len(distinct), values
    if storage != "float64":
        tied = plainest(values, storage)
        distinct = _distinct(np.sort(tied))
    merged = before > _FORMS * len(distinct)
    if slack := _SLACK.get(storage):
        probe = distinct[:: 1 + len(distinct) // _PROBE]
        if _is_near_decimal(probe, slack).mean() >= 0.9 and (_snapped(probe, slack) != probe).any():
            tied = _snapped(tied, slack)
            distinct = _distinct(np.sort(tied))
        tied = _with_twins_joined(tied, distinct, slack)
    return None if tied is values or np.array_equal(tied, values, equal_nan=True) else tied, merged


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


def _with_twins_joined(values: Floats, distinct: Floats, slack: _Slack) -> Floats:
    """With the shortest of each few numbers that nearly coincide, far from all others."""
    close = _are_close(distinct, slack.twin)
    near = _are_close(distinct, _ISOLATION * slack.twin)
    if np.count_nonzero(close) <= 20 * np.count_nonzero(near) / _ISOLATION:
        return values  # Among so many values, a few are that close by chance.
    far = np.flatnonzero(~near) + 1
    starts, ends = np.append(0, far), np.append(far, len(distinct))
    few = (ends - starts > 1) & (ends - starts <= _MAX_TWINS)
    starts, ends = starts[few, None], ends[few, None]
    places = starts + np.arange(int((ends - starts).max(initial=2)))
    groups = distinct[np.minimum(places, ends - 1)]  # The last member fills up its group.
    meant = np.count_nonzero(_is_meant(groups) & (places < ends), axis=1)
    groups = groups[_are_close(groups, slack.twin).all(axis=1) & (meant <= 1)]
    if not len(groups):
        return values
    forms = np.hstack([groups, _snapped(groups[:, :1], slack)])
    lengths = digit_counts(forms.ravel()).reshape(forms.shape)
    shortest = forms[np.arange(len(forms)), lengths.argmin(axis=1)]
    group = np.searchsorted(groups[:, 0], values, "right") - 1
    return np.where((group >= 0) & (values <= groups[group, -1]), shortest[group], values)
