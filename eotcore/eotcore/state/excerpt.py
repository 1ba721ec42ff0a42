"""A few rows kept with a fit, for pictures and for describing a change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.tables.encoding.encoded import Encoded

_ORIGINAL_ROWS = 5_000
_ORIGINAL_COORDINATES = 12
_ALL_ROWS = 1_000
_MAP_ROWS = 20_000
_MAP_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Random rows on the coordinates that changed most."""

    coordinates: tuple[int, ...]  # by falling contribution
    original: tuple[Floats, ...]  # per sample, (rows, coordinates)
    pair: tuple[int, ...]  # the two samples furthest apart
    points: tuple[Floats, ...]  # per sample of the pair, (d, rows)
    potentials: Floats  # (2, N), the pair's

    @classmethod
    def of(
        cls,
        data: Encoded,
        features: Sequence[int],
        samples: Sequence[Floats],
        potentials: Sequence[Floats],
        maps: Floats,
        rng: np.random.Generator,
    ) -> "Excerpt":
        """``features`` has the feature of ``data`` behind each coordinate."""
        spread = maps.var(axis=0).mean(axis=0)
        leading = np.argsort(-spread, kind="stable")[:_ORIGINAL_COORDINATES]
        leading[:2] = np.sort(leading[:2])
        flat = (maps - maps[0]).reshape(len(maps), -1)
        gram = flat @ flat.T
        gaps = np.triu(np.diag(gram)[:, None] + np.diag(gram) - 2 * gram + 1e-300, 1)
        pair = tuple(int(k) for k in np.unravel_index(np.argmax(gaps), gaps.shape))
        most = min(_MAP_ROWS, max(_ALL_ROWS, _MAP_CELLS // len(spread)))
        shown = (samples[k][:, _some(samples[k].shape[1], most, rng)] for k in pair)
        points = [np.ascontiguousarray(each, np.float64) for each in shown]
        chosen = [features[k] for k in leading]
        some = [rows.take(_some(len(rows.values), _ORIGINAL_ROWS, rng)) for rows in data.held]
        original = [np.ascontiguousarray(data.lines(chosen, rows).T) for rows in some]
        return cls(
            tuple(leading.tolist()),
            tuple(original),
            pair,
            tuple(points),
            np.array(potentials)[list(pair)],
        )


def _some(rows: int, most: int, rng: np.random.Generator) -> Ints:
    if rows <= _ALL_ROWS:
        return np.arange(rows)
    return rng.choice(rows, min(rows, most), replace=False)
