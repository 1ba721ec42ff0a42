"""Precision: values that come in coarser or finer steps than before."""

from collections.abc import Iterator

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.calibration.analysis import Part
from eotcore.pooled.pool import Pool
from eotcore.pooled.probes import Probe, scan_part
from eotcore.pooled.rows import FEWEST, Rows, Variable
from eotcore.tables.decimals import exponents

_MOST_WEIGHT, _PRIOR = 0.7, 0.2  # a change of precision is seldom faint
_DECIMAL = np.array([1.0, 2.0, 2.5, 5.0])  # times a power of ten
_CALENDAR = np.array([7.0, 12.0, 15.0, 24.0, 30.0, 60.0, 3600.0, 86400.0])
# Finer steps than these are how files print floats: of a column's range, and in a mantissa.
_MATERIAL_STEP, _MATERIAL_DIGIT = 1e-5, 1e-3
_FINEST = 1e-11  # of a column's largest value: finer steps drown in float64's own
_STANDS_OUT, _EXCESS = 3.0, 0.01  # deviations, and share of rows, above what chance puts on a step
_SCREENED = 1024  # rows


def build(pool: Pool) -> Part | None:
    probes = [probe for variable in pool.rows.numeric for probe in _probes(variable, pool.rows)]
    return scan_part(pool.rows, probes, _MOST_WEIGHT)


def on_step(values: Floats, step: float | Floats) -> Bools:
    """Whether each value is a multiple of the step, other than 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = np.abs(values / step)
        near = np.abs(multiples - np.rint(multiples)) <= 1e-9 + 4e-16 * multiples
    return np.asarray(near & (multiples > 0.5))


def _probes(variable: Variable, rows: Rows) -> Iterator[Probe]:
    assert variable.numbers is not None
    values = variable.values[rows.learning[:_SCREENED]]
    values = np.sort(values[np.abs(values) > 0])  # zero is a multiple of everything
    if len(variable.numbers) < 4 or len(values) < 2 * FEWEST:
        return
    edge = len(values) // 50
    spread = values[-1 - edge] / 2 - values[edge] / 2
    decades = 10.0 ** (exponents(np.array(spread)) - np.arange(8))
    steps = np.unique(np.append(np.outer(decades, _DECIMAL), _CALENDAR))
    found = [
        on_step(variable.numbers, s) for s in _favoured(values, steps, spread * _MATERIAL_STEP)
    ]
    if np.ptp(exponents(values)) > 0:
        digits = _favoured(_mantissas(values), 10.0 ** np.arange(-5, 1), _MATERIAL_DIGIT)
        found += [on_step(_mantissas(variable.numbers), step) for step in digits]
    counted = variable.numbers != 0
    for marked in found:
        share = variable.counts @ marked / (variable.counts @ counted)
        yield Probe(variable.by_row((marked - share) * counted, 0), _PRIOR, variable)


def _mantissas(values: Floats) -> Floats:
    return np.asarray(np.abs(values) / 10.0 ** np.maximum(exponents(values), -300))


def _favoured(values: Floats, steps: Floats, material: float) -> list[float]:
    """The steps that some values lie on, more than any finer step explains, and others do not."""
    largest = np.abs(values).max()
    steps = steps[(steps <= largest) & (steps > _FINEST * largest)]
    counts = np.count_nonzero(on_step(values, steps[:, None]), axis=1)
    ratios = steps[:, None] / steps
    divides = on_step(ratios, 1.0) & (ratios > 1.5)
    expected = np.max(divides * counts / ratios, axis=1, initial=0)
    favoured = 2 * (np.sqrt(counts) - np.sqrt(expected)) > _STANDS_OUT
    favoured &= counts - expected >= max(FEWEST, _EXCESS * len(values))
    # Of two steps with the same multiples, the coarser one says it.
    favoured &= ~np.any(divides & (counts[:, None] == counts), axis=0)
    favoured &= (counts <= len(values) - FEWEST) & (steps >= material)
    return [float(step) for step in steps[favoured]]
