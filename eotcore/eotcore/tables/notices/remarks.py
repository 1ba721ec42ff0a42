"""Warnings about what the tested columns hold. They change nothing in the test."""

from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.result import Notice
from eotcore.tables.encoding.encoded import Encoded
from eotcore.tables.notices.markers import suspected_markers
from eotcore.tables.notices.spelling import about_spelling
from eotcore.tables.text import number_label
from eotcore.wording import first_of, listing, quote

_CHANCE = 1e-6  # Of many rare flags, one is often constant in a sample. Below this it is news.
_BAND = 256


def remarks(data: Encoded, *, whole: bool = True) -> list[Notice]:
    """Unless it is ``whole``, ``data`` has some rows of each sample, and its extremes."""
    valued = [k for k, feature in enumerate(data.features) if feature.kind == "value"]
    names = [data.features[k].name for k in valued]
    places = [data.stored[k] for k in valued]
    numbers = [[sample[:, k] for sample in data.samples] for k in places]
    lows, highs = (
        np.array([_extremes(sample, extreme)[places] for sample in data.samples])
        for extreme in (np.fmin, np.fmax)
    )
    ends = np.column_stack([np.fmin.reduce(lows), np.fmax.reduce(highs)])
    coded = [column for column in data.columns if column.levels]

    stuck = []
    for k in np.flatnonzero((lows == highs).any(axis=0)).tolist():
        present = [part[~np.isnan(part)] for part in numbers[k]]
        for value, samples in _constants(present, data.names).items():
            stuck.append(f"{quote(names[k])} is always {number_label(value)} in {listing(samples)}")
    for k, column in enumerate(coded):
        own = [codes[codes[:, k] >= 0, k] for codes in data.codes]
        for code, samples in _constants(own, data.names).items():
            level = quote(column.levels[int(code)])
            stuck.append(f"{quote(column.name)} is always {level} in {listing(samples)}")

    notices = suspected_markers(numbers, names, ends, whole) + about_spelling(
        coded, data.codes, data.names
    )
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


def _constants(parts: Sequence[Floats | Ints], names: Sequence[str]) -> dict[float, list[str]]:
    """By value, the samples that have no other, where the rest make that unlikely."""
    constant = [len(part) > 1 and bool((part == part[0]).all()) for part in parts]
    varied = [
        part for part, same in zip(parts, constant, strict=True) if len(part) > 1 and not same
    ]
    found: dict[float, list[str]] = {}
    for part, name, same in zip(parts, names, constant, strict=True):
        if same and varied:
            share = sum(np.count_nonzero(other == part[0]) for other in varied)
            if (share / sum(map(len, varied))) ** len(part) < _CHANCE:
                found.setdefault(float(part[0]), []).append(name)
    return found
