"""The column scan: each column tested on its own values, whatever the others do."""

from functools import partial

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

# The part finds one changed column among many, which the location part dilutes.
_WEIGHT = 1.3
# A coordinate has four terms: mean, spread, skew and tail weight. Rarer changes are penalised more.
_PENALTIES = np.array([0.0, 1.0, 3.0, 3.0])
_BY_ORDER: tuple[Change, ...] = ("shift", "spread", "shape", "shape")
# Gaps also move a column's other coordinates, so in naming its change they win a close call.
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
    sums = sums[kept]
    coordinates, orders = np.nonzero(kept)
    features = [pool.features[k] for k in coordinates]
    columns = np.array([feature.column for feature in features], np.intp)
    # A column of many levels has as many chances to look changed.
    chances = np.bincount(columns, orders == 0)[columns]
    penalties = _PENALTIES[orders] + 2 * np.log(np.maximum(chances - 1, 1))
    changes = tuple(map(_change, features, orders.tolist()))
    strengths = np.sum((units.observed()[:, 0] @ sums.T) ** 2, axis=0)
    strengths *= np.where(np.array(changes) == "missingness", _MISSING_PRIORITY, 1)
    marginals = Marginals(columns, changes, strengths - penalties)
    return BuiltPart(
        Part(_WEIGHT, Scan.of(sums.T, penalties, units), marginals),
        lambda k: _probe(pool, Term(int(coordinates[k]), int(orders[k]), sums[k])),
    )


def _probe(pool: Pool, term: Term) -> Probe:
    """The probe's marks are its term, less what the terms of lower order explain of it."""
    coordinate, order, _ = term
    feature = pool.features[coordinate]
    values = terms(pool.scores[coordinate][None])[0]
    lower = np.vstack([np.ones(len(pool.rows)), values[:order]])
    marks = values[order] - np.linalg.lstsq(lower @ lower.T, lower @ values[order])[0] @ lower
    change = _change(feature, order)
    describe = partial(describe_coordinate, coordinate, order)
    priority = _PRIORITIES[change]
    return Probe(marks, 1.0, describe, feature.column, change, priority=priority, term=term)


def _change(feature: Feature, order: int) -> Change:
    return _BY_ORDER[order] if feature.kind == "value" else CHANGE_BY_FEATURE[feature.kind]


def _orthonormal_sums(summed: Sums, units: Units) -> tuple[Floats, Bools]:
    """Return the unit sums (d, 4, M) of each coordinate's orthonormal terms, and which exist.

    A coordinate with few values has fewer than four independent terms.
    """
    rows = units.sizes.sum()
    means = summed.terms.sum(axis=2) / rows
    sums = summed.terms - means[:, :, None] * units.sizes
    covariance = summed.products / rows - means[:, :, None] * means[:, None, :]
    floor = 1e-6 * np.einsum("kii->ki", covariance) + 1e-13
    kept = np.zeros((len(sums), 4), bool)
    for order in range(4):
        variance = covariance[:, order, order].copy()
        kept[:, order] = variance > floor[:, order]
        scale = np.where(kept[:, order], 1 / np.sqrt(np.maximum(variance, 1e-300)), 0)
        sums[:, order] *= scale[:, None]
        loading = covariance[:, :, order] * scale[:, None]
        sums[:, order + 1 :] -= loading[:, order + 1 :, None] * sums[:, order, None]
        covariance -= loading[:, :, None] * loading[:, None, :]
    return sums, kept
