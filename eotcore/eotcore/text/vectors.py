"""The families of numeric columns that hold one vector a row, such as an embedding."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Floats

_NUMBERED = re.compile(r"(.*?)[\[_. ]?\d+\]?", re.S)  # "emb[7]", "emb_7", "x7" or "7"
_FEWEST_COLUMNS = 32
TRIED_ROWS = 256  # That are enough to tell an embedding.
# The widest and the narrowest tenth of an embedding's axes differ less than this in spread.
_ONE_SCALE = 10
# Between rows of d independent columns the mean squared cosine is 1/d. Groups raise it.
_STRUCTURE = 1.5


def numbered_families(names: Sequence[str]) -> list[list[int]]:
    """Return the places of each large family of names that differ only in a final number."""
    families = defaultdict(list)
    for place, name in enumerate(names if len(names) >= _FEWEST_COLUMNS else ()):
        if match := _NUMBERED.fullmatch(name):
            families[match[1]].append(place)
    return [places for places in families.values() if len(places) >= _FEWEST_COLUMNS]


def is_embedding(vectors: Floats) -> bool:
    """Return whether the complete ones of some rows (rows, d) are of one scale and have groups."""
    some = vectors[~np.isnan(vectors).any(axis=1)]
    if len(some) < _FEWEST_COLUMNS:
        return False
    some = some / (np.abs(some).max() or 1)
    some = some - some.mean(axis=0)
    narrow, wide = np.quantile(some.std(axis=0), [0.1, 0.9])
    if wide >= _ONE_SCALE * narrow:
        return False
    some /= np.linalg.norm(some, axis=1, keepdims=True) + 1e-300
    squares = np.square(some @ some.T)[np.triu_indices(len(some), 1)]
    return bool(squares.mean() > _STRUCTURE / some.shape[1] + 1 / len(some) ** 2)
