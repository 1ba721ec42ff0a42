"""The column scan: each column tested on its own values, whatever the others do."""

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.calibration.analysis import Marginals, Part
from eotcore.calibration.scans import Scan
from eotcore.calibration.units import Units
from eotcore.parts.probes import BuiltPart, Probe, Term
from eotcore.pooled.pool import Pool
from eotcore.pooled.sums import Sums, terms
from eotcore.result import Change
from eotcore.statements.coordinate import describe_coordinate
from eotcore.tables.encoding.encoded import CHANGE_BY_FEATURE, Feature

_WEIGHT = 1.3  # finds one changed column among many, which location dilutes
# Per coordinate: mean, spread, skew and tail weight. The rarer kinds have the larger penalties.
_PENALTIES = np.array([0.0, 1.0, 3.0, 3.0])
_BY_ORDER: tuple[Change, ...] = ("shift", "spread", "shape", "shape")
# Gaps also move a column's other coordinates, so missingness wins a close call.
_MISSING_PRIORITY = 1.5
_PRIORITIES = {
    "format": 3.5,
    "missingness": 3.0,
    "levels": 2.2,
    "shift": 1.6,
    "spread": 1.2,
    "shape": 1.0,
}


def build(pool: Pool) -> BuiltPart:
    units = pool.units
    sums, kept = _orthonormal_sums(pool.sums, units)
    own, (coordinates, orders) = sums[kept], np.nonzero(kept)
    features = [pool.features[k] for k in coordinates]
    owners = np.array([feature.column for feature in features], np.intp)
    # A column of many levels has as many chances to look changed.
    chances = np.bincount(owners, orders == 0)[owners]
    penalties = _PENALTIES[orders] + 2 * np.log(np.maximum(chances - 1, 1))
    changes = tuple(map(_change, features, orders.tolist()))
    strengths = np.sum((units.observed()[:, 0] @ own.T) ** 2, axis=0)
    strengths *= np.where(np.array(changes) == "missingness", _MISSING_PRIORITY, 1)
    marginals = Marginals(owners, changes, strengths - penalties)
    part = Part(_WEIGHT, Scan.of(own.T, penalties, units), marginals)
    return BuiltPart(
        part, lambda k: _probe(pool, Term(int(coordinates[k]), int(orders[k]), own[k]))
    )


def _probe(pool: Pool, term: Term) -> Probe:
    coordinate, order, _ = term
    feature, scores = pool.features[coordinate], pool.scores[coordinate]
    own = terms(scores[None])[0]
    lower = np.vstack([np.ones(len(scores)), own[:order]])
    marks = own[order] - np.linalg.lstsq(lower @ lower.T, lower @ own[order])[0] @ lower
    change = _change(feature, order)
    describe = describe_coordinate(pool, coordinate, order)
    return Probe(
        marks, 1.0, describe, feature.column, change, priority=_PRIORITIES[change], term=term
    )


def _change(feature: Feature, order: int) -> Change:
    return _BY_ORDER[order] if feature.kind == "value" else CHANGE_BY_FEATURE[feature.kind]


def _orthonormal_sums(summed: Sums, units: Units) -> tuple[Floats, Bools]:
    """Unit sums (d, 4, M) of each coordinate's terms after Gram-Schmidt, and which exist.

    A coordinate with few values has fewer than four independent terms.
    """
    width, rows = len(summed.terms), units.sizes.sum()
    means = summed.terms.sum(axis=2) / rows
    sums = summed.terms - means[:, :, None] * units.sizes
    covariance = summed.products / rows - means[:, :, None] * means[:, None, :]
    floor = 1e-6 * np.einsum("kii->ki", covariance) + 1e-13
    kept = np.zeros((width, 4), bool)
    for order in range(4):
        variance = covariance[:, order, order].copy()
        kept[:, order] = variance > floor[:, order]
        scale = np.where(kept[:, order], 1 / np.sqrt(np.maximum(variance, 1e-300)), 0)
        sums[:, order] *= scale[:, None]
        loading = covariance[:, :, order] * scale[:, None]
        sums[:, order + 1 :] -= loading[:, order + 1 :, None] * sums[:, order, None]
        covariance -= loading[:, :, None] * loading[:, None, :]
    return sums, kept
