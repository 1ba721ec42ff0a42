"""Local structure: clusters that appear, vanish or change their form.

Rows are spread softly over their nearest landmarks. The principal components of those shares
are the smoothest functions on the data, as in diffusion maps (Coifman and Lafon, 2006), and
bands of them look at the rows on several scales at a cost linear in their number.
"""

from collections.abc import Callable

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.analysis import Part
from eotcore.calibration.similarity import SimilarityScan
from eotcore.parts.probes import BuiltPart, weight_and_penalties
from eotcore.pooled.pool import Pool
from eotcore.transport.moments import Moments
from eotcore.transport.scaling import linear_scale

# Landmarks come from a few steps of k-means. A row's kernel reaches its nearest few of them.
_LANDMARKS = 128
_LLOYD_STEPS = 2
_NEAREST = 8
_FEWEST_ROWS = 48
# Each probe is a band of the principal components, given here with its prior.
_BANDS = {(0, 6): 1.0, (0, 24): 1.0, (6, 40): 1.0, (24, 72): 0.3}
# Above this kurtosis a column's values would crowd into a corner, so its ranks are used.
_HEAVY = 5.0
# Rows are taken this many at a time, and columns in groups of about so many cells.
_BATCH_ROWS = 4096
_BATCH_CELLS = 1 << 16
# Normal columns have no clusters, and change in the moments that other parts test better. Other
# columns add weight, and more again where rows are dense enough to show fine waves.
_WEIGHT = 1.0
_NOT_NORMAL_WEIGHT = 2.5
_DENSE_WEIGHT = 8.0
# Values are clearly not normal where their correlation with their normal scores is this far
# below 1. For uniform values it is 0.023 below.
_NOT_NORMAL = 0.015
# Rows are dense from this many for each coordinate.
_DENSE_ROWS = 1000


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    if len(rows) < _FEWEST_ROWS:
        return None
    points, departure = _space(pool)
    learning = points(rows.learning)
    landmarks = _landmarks(learning, min(_LANDMARKS, len(rows) // 3))
    totals = np.vstack(
        [
            _shares(points(batch), landmarks).reshape(-1, size, len(landmarks)).sum(axis=1)
            for batch, size in rows.batches(_BATCH_ROWS)
        ]
    )
    roots = np.sqrt(totals.sum(axis=0) / len(rows) + 1e-6)
    some = _shares(learning, landmarks) / roots
    some -= some.mean(axis=0)
    values, vectors = np.linalg.eigh((some.T @ some).astype(np.float64) / (len(some) - 1))
    smooth = np.flatnonzero(values > 1e-4)[::-1]
    bands = {band: prior for band, prior in _BANDS.items() if band[0] < len(smooth)}
    if not bands:
        return None
    smooth = smooth[: max(stop for _, stop in bands)]
    sums = rows.units.centre(totals * rows.gains / roots)
    sums = sums @ (vectors[:, smooth] / np.sqrt(values[smooth])).astype(np.float32)
    _, penalties = weight_and_penalties(list(bands.values()), 1)
    scan = SimilarityScan.of_bands(sums, [slice(*band) for band in bands], penalties, rows.units)
    return BuiltPart(Part(_weight(len(rows), learning.shape[1], departure), scan))


def _weight(rows: int, width: int, departure: float) -> float:
    # Chance alone gives normal values a departure of about 1 / rows.
    not_normal = np.clip((departure - 2 / rows) / _NOT_NORMAL, 0, 1)
    density = min(1, rows / width / _DENSE_ROWS)
    return float(_WEIGHT + not_normal * (_NOT_NORMAL_WEIGHT + _DENSE_WEIGHT * density))


def _space(pool: Pool) -> tuple[Callable[[Ints | slice], Floats], float]:
    """Return a function that gives rows as points (·, d), and how far numbers depart from normal.

    Ranks would bend clusters, so numbers with light tails keep their spacing.
    """
    spaced = {}
    places = {f.column: k for k, f in enumerate(pool.features) if f.kind == "value"}
    numeric = pool.rows.numeric
    departures = []
    step = max(1, _BATCH_CELLS // len(pool.rows))
    for group in (numeric[start : start + step] for start in range(0, len(numeric), step)):
        values = np.array([variable.values for variable in group])
        scores = np.array([variable.scores for variable in group])
        moments = Moments.of(values)
        _, standardise = linear_scale(moments, "standard")
        standard = np.nan_to_num(standardise(values).astype(np.float32))
        lengths = np.sqrt(moments.counts * np.einsum("kr,kr->k", scores, scores))
        departures += (1 - np.einsum("kr,kr->k", standard, scores) / lengths).tolist()
        light = np.square(np.square(standard)).sum(axis=1) < _HEAVY * moments.counts
        for k in np.flatnonzero(light):
            spaced[places[group[k].column]] = standard[k]
    lines = np.array(list(spaced.values()), np.float32).reshape(len(spaced), len(pool.rows))

    def points(rows: Ints | slice) -> Floats:
        found = np.array(pool.scores[:, rows], order="C")
        found[list(spaced)] = lines[:, rows]
        return found.T

    return points, float(np.mean(departures)) if departures else 0.0


def _landmarks(points: Floats, count: int) -> Floats:
    """Take a few steps of k-means from the first points, which are in random order."""
    landmarks = points[:count]
    for _ in range(_LLOYD_STEPS):
        members = np.eye(count, dtype=np.float32)[_distances(points, landmarks).argmin(axis=1)]
        landmarks = (members.T @ points + 1e-3 * landmarks) / (members.sum(axis=0) + 1e-3)[:, None]
    return landmarks


def _distances(points: Floats, landmarks: Floats) -> Floats:
    """Return squared distances, each row's up to a constant."""
    distances: Floats = points @ (-2 * landmarks.T)
    distances += np.einsum("ld,ld->l", landmarks, landmarks)
    return distances


def _shares(points: Floats, landmarks: Floats) -> Floats:
    """Spread each row over the landmarks, by a Gaussian kernel as wide as its nearest few."""
    distances = _distances(points, landmarks)
    ordered = np.sort(distances, axis=1)
    distances -= ordered[:, :1]
    distances *= -2 / (ordered[:, [_NEAREST]] - ordered[:, :1] + 1e-4)
    shares: Floats = np.exp(np.maximum(distances, -20, out=distances), out=distances)
    return shares
