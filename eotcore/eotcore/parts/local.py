"""Local structure: clusters that appear, vanish or change their form.

Rows are spread softly over their nearest landmarks. The principal components of those shares
are the smoothest functions on the data, as in diffusion maps (Coifman and Lafon, 2006), and
bands of them look at the rows on several scales at a cost linear in their number.
"""

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Part
from eotcore.calibration.similarity import SimilarityScan
from eotcore.parts.probes import BuiltPart, weight_and_penalties
from eotcore.pooled.pool import Pool
from eotcore.transport.moments import Moments
from eotcore.transport.scaling import linear_scale

_LANDMARKS, _NEAREST, _LLOYD_STEPS = 128, 8, 2
_FEWEST_ROWS = 48
_BANDS = {(0, 6): 1.0, (0, 24): 1.0, (6, 40): 1.0, (24, 72): 0.3}  # priors, by components
_HEAVY = 5.0  # kurtosis above which a column's own values would crowd into a corner
_CHUNK, _CELLS = 4096, 1 << 16
# Normal columns have no clusters, and change in the moments that other parts test better. Other
# columns earn more weight, and more again where rows are dense enough to show fine waves.
_WEIGHT, _NOT_NORMAL, _DENSE = 1.0, 2.5, 8.0
_CLEARLY_BENT = 0.015  # 1 − the correlation of values and normal scores; uniform ones have 0.023
_DENSE_ROWS = 1000  # for each coordinate


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    if len(rows) < _FEWEST_ROWS:
        return None
    points, bent = _space(pool)
    landmarks = _landmarks(points[rows.learning], min(_LANDMARKS, len(rows) // 3))
    shares = np.vstack(
        [_shares(points[k : k + _CHUNK], landmarks) for k in range(0, len(rows), _CHUNK)]
    )
    shares /= np.sqrt(shares.mean(axis=0) + 1e-6)
    some = shares[rows.learning]
    some -= some.mean(axis=0)
    values, vectors = np.linalg.eigh((some.T @ some).astype(np.float64) / (len(some) - 1))
    smooth = np.flatnonzero(values > 1e-4)[::-1]
    bands = {band: prior for band, prior in _BANDS.items() if band[0] < len(smooth)}
    if not bands:
        return None
    smooth = smooth[: max(stop for _, stop in bands)]
    sums = rows.sums(shares.T) @ (vectors[:, smooth] / np.sqrt(values[smooth])).astype(np.float32)
    _, penalties = weight_and_penalties(list(bands.values()), 1)
    panel = SimilarityScan.of_bands(sums, [slice(*band) for band in bands], penalties, rows.units)
    return BuiltPart(Part(_weight(len(rows), points.shape[1], bent), panel))


def _weight(rows: int, width: int, bent: float) -> float:
    not_normal = np.clip((bent - 2 / rows) / _CLEARLY_BENT, 0, 1)  # chance alone bends 1 / rows
    return float(_WEIGHT + not_normal * (_NOT_NORMAL + _DENSE * min(1, rows / width / _DENSE_ROWS)))


def _space(pool: Pool) -> tuple[Floats, float]:
    """Points (rows, d), and how far from normal their numbers are.

    Ranks would bend clusters, so numbers with light tails keep their own spacing.
    """
    points = pool.scores.copy()
    places = {f.column: k for k, f in enumerate(pool.features) if f.kind == "value"}
    numeric, bent = pool.rows.numeric, []
    step = max(1, _CELLS // len(pool.rows))
    for group in (numeric[start : start + step] for start in range(0, len(numeric), step)):
        values, scores = np.array([v.values for v in group]), np.array([v.scores for v in group])
        moments = Moments.of(values)
        _, standardise = linear_scale(moments, "standard")
        own = np.nan_to_num(standardise(values).astype(np.float32))
        lengths = np.sqrt(moments.counts * np.einsum("kr,kr->k", scores, scores))
        bent += (1 - np.einsum("kr,kr->k", own, scores) / lengths).tolist()
        light = np.square(np.square(own)).sum(axis=1) < _HEAVY * moments.counts
        points[np.array([places[v.column] for v in group])[light]] = own[light]
    return np.ascontiguousarray(points.T), float(np.mean(bent)) if bent else 0.0


def _landmarks(points: Floats, count: int) -> Floats:
    """A few steps of k-means from the first points, which are in random order."""
    landmarks = points[:count]
    for _ in range(_LLOYD_STEPS):
        members = np.eye(count, dtype=np.float32)[_distances(points, landmarks).argmin(axis=1)]
        landmarks = (members.T @ points + 1e-3 * landmarks) / (members.sum(axis=0) + 1e-3)[:, None]
    return landmarks


def _distances(points: Floats, landmarks: Floats) -> Floats:
    """Squared distances, each row's up to a constant."""
    distances: Floats = points @ (-2 * landmarks.T) + np.einsum("ld,ld->l", landmarks, landmarks)
    return distances


def _shares(points: Floats, landmarks: Floats) -> Floats:
    """A Gaussian kernel on each row's own scale: that of its nearest few landmarks."""
    distances = _distances(points, landmarks)
    ordered = np.sort(distances, axis=1)
    distances -= ordered[:, :1]
    distances *= -2 / (ordered[:, [_NEAREST]] - ordered[:, :1] + 1e-4)
    shares: Floats = np.exp(np.maximum(distances, -20, out=distances), out=distances)
    return shares
