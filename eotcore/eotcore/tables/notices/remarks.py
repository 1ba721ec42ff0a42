"""Warnings about what the tested columns hold. They change nothing in the test."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.result import Notice
from eotcore.tables.encoding.encoded import Encoded
from eotcore.tables.notices.markers import suspected_markers
from eotcore.tables.notices.spelling import about_spelling
from eotcore.tables.text import number_label
from eotcore.threads import each
from eotcore.wording import first_of, listing, quote

_CHANCE = 1e-6  # Of many rare flags, one is often constant in a sample. Below this it is news.
_BAND = 256


def remarks(data: Encoded, *, whole: bool = True) -> list[Notice]:
    """Unless it is ``whole``, ``data`` has some rows of each sample, and its extremes."""
    valued = [k for k, feature in enumerate(data.features) if feature.kind == "value"]
    names = [data.features[k].name for k in valued]
    places = [data.stored[k] for k in valued]
    numbers = [[sample[:, k] for sample in data.samples] for k in places]
    rows = max(map(len, data.samples))
    lows, highs = (
        np.array(each(partial(_extremes, extreme=extreme), data.samples, rows))[:, places]
        for extreme in (np.fmin, np.fmax)
    )
    ends = np.column_stack([np.fmin.reduce(lows), np.fmax.reduce(highs)])

    stuck = []
    for k in np.flatnonzero((lows == highs).any(axis=0) & (ends[:, 0] < ends[:, 1])).tolist():
        values = np.unique(lows[lows[:, k] == highs[:, k], k])
        counts = np.array([[np.sum(part == value) for value in values] for part in numbers[k]])
        present = np.array([np.sum(~np.isnan(part)) for part in numbers[k]])
        for place, samples in _constants(counts, present, data.names).items():
            value = number_label(float(values[place]))
            stuck.append(f"{quote(names[k])} is always {value} in {listing(samples)}")
    for index, counts in data.level_counts.items():
        column = data.columns[index]
        for code, samples in _constants(counts, counts.sum(axis=1), data.names).items():
            level = quote(column.levels[code])
            stuck.append(f"{quote(column.name)} is always {level} in {listing(samples)}")

    notices = suspected_markers(numbers, names, ends, whole) + about_spelling(data)
    if stuck:
        message = (
            f"Constant in one sample, though it varies in another: {first_of(stuck, 12)}. "
            "A stuck sensor or a default value can cause this."
        )
        notices.append(Notice(code="constant_in_sample", message=message))
    return notices


def _extremes(sample: Floats, extreme: np.ufunc) -> Floats:
    """Each column's. Many rows are taken as one, since NumPy is slow along short lines."""
    cut = len(sample) - len(sample) % _BAND
    if cut > _BAND and not sample.flags.f_contiguous:
        bands = extreme.reduce(sample[:cut].reshape(cut // _BAND, -1))
        sample = np.vstack([bands.reshape(_BAND, -1), sample[cut:]])
    return np.asarray(extreme.reduce(sample))


def _constants(counts: Ints, rows: Ints, names: Sequence[str]) -> dict[int, list[str]]:
    """By a value's place, the samples that have no other, where the rest make that unlikely.

    ``counts`` (samples, values) are of each sample's ``rows`` that have some value.
    """
    is_constant = (counts.max(axis=1) == rows) & (rows > 1)
    is_varied = ~is_constant & (rows > 1)
    shares = counts[is_varied].sum(axis=0) / max(1, rows[is_varied].sum())
    found: dict[int, list[str]] = {}
    for sample in np.flatnonzero(is_constant & is_varied.any()).tolist():
        place = int(counts[sample].argmax())
        if float(shares[place]) ** int(rows[sample]) < _CHANCE:
            found.setdefault(place, []).append(names[sample])
    return found
