"""Precision: values that come in coarser or finer steps than before."""

from collections.abc import Iterator

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.parts.probes import BuiltPart, Probe, scan_means
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.statements.statement import SamplePair, Statement
from eotcore.tables.precision.decimals import exponents, rounded
from eotcore.wording import count, exact

_MOST_WEIGHT, _PRIOR = 0.7, 0.2  # a change of precision is seldom faint
_DECIMAL = np.array([1.0, 2.0, 2.5, 5.0])  # times a power of ten
_CALENDAR = np.array([7.0, 12.0, 15.0, 24.0, 30.0, 60.0, 3600.0, 86400.0])
# Finer steps than these are how files print floats: of a column's range, and in a mantissa.
_MATERIAL_STEP, _MATERIAL_DIGIT = 1e-5, 1e-3
_FINEST = 1e-11  # of a column's largest value: finer steps drown in float64's own
_STANDS_OUT, _EXCESS = 3.0, 0.01  # deviations, and share of rows, above what chance puts on a step
_SCREENED, _TOGETHER = 1024, 32  # rows, and columns at a time
_PRIORITY = 1.8  # just below a pile-up's, which at a round value also looks like a step
_VAGUE_PRIORITY, _FEW_VALUES = 1.0, 16  # a shift changes digits too, and the steps of a few values


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    numeric = [variable for variable in rows.numeric if len(variable.counts) >= 4]
    some = rows.learning[:_SCREENED]
    probes: list[Probe] = []
    for start in range(0, len(numeric), _TOGETHER):
        group = numeric[start : start + _TOGETHER]
        lines = np.sort([variable.values[some] for variable in group])
        for k in np.flatnonzero(_may_be_stepped(lines)):
            probes += _probes(group[k], lines[k])
    return scan_means(rows, probes, _MOST_WEIGHT)


def _may_be_stepped(lines: Floats) -> Bools:
    """A quick screen of sorted values (columns, rows): False where :func:`_probes` has none."""
    edge = lines.shape[1] // 50
    finest = (lines[:, [-1 - edge]] / 2 - lines[:, [edge]] / 2) * _MATERIAL_STEP
    doubtful = ~np.all(np.abs(lines) > 0, axis=1) | ~(finest[:, 0] > 1e-290)
    # Every step that matters is a multiple of one of these.
    steps = _DECIMAL * 10.0 ** exponents(np.where(doubtful[:, None], 1, finest))
    steps = np.column_stack([np.where(steps < finest, 10 * steps, steps), np.ones(len(lines))])
    marks = [rounded(lines, 4) == lines, *(on_step(lines, step[:, None]) for step in steps.T)]
    most = np.count_nonzero(marks, axis=2).max(axis=0)
    return np.asarray(doubtful | (most >= max(FEWEST, _EXCESS * lines.shape[1])))


def on_step(values: Floats, step: float | Floats) -> Bools:
    """Whether each value is a multiple of the step, other than 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = np.abs(values / step)
        near = np.abs(multiples - np.rint(multiples)) <= 1e-9 + 4e-16 * multiples
    return np.asarray(near & (multiples > 0.5))


def likely_steps(ordered: Floats) -> tuple[Floats, float]:
    """The steps that sorted values might come in, and the finest that would matter."""
    edge = len(ordered) // 50
    spread = ordered[-1 - edge] / 2 - ordered[edge] / 2
    decades = 10.0 ** (exponents(np.array(spread)) - np.arange(8))
    return np.unique(np.append(np.outer(decades, _DECIMAL), _CALENDAR)), spread * _MATERIAL_STEP


def _probes(variable: Variable, ordered: Floats) -> Iterator[Probe]:
    assert variable.numbers is not None
    values = ordered[np.abs(ordered) > 0]  # zero is a multiple of everything
    if len(values) < 2 * FEWEST:
        return
    for step in _favoured(values, *likely_steps(values)):
        words = f"in steps of {exact(step)}"
        yield _probe(variable, on_step(variable.numbers, step), words, {"step": step})
    if np.ptp(exponents(values)) > 0:
        for step in _favoured(_mantissas(values), 10.0 ** np.arange(-5, 1), _MATERIAL_DIGIT):
            digits = 1 - round(np.log10(step))
            words, marked = (
                f"with {count(digits, 'significant digit')}",
                on_step(_mantissas(variable.numbers), step),
            )
            yield _probe(variable, marked, words, {"digits": digits})


def _probe(variable: Variable, marked: Bools, manner: str, figure: dict[str, float]) -> Probe:
    """``marked`` are those of the distinct values that come in this ``manner``."""
    counted = variable.numbers != 0

    def describe(pair: SamplePair) -> Statement:
        rows = variable.by_row(marked | ~counted, 0) > 0
        words, figures = pair.within(variable.present).share(rows, " of its values")
        change = "now comes" if figures["second"] == 1 else "comes"
        change = "no longer always comes" if figures["first"] == 1 else change
        text = f"{pair.name(variable.column)} {change} {manner}: {words}"
        return Statement("precision", [variable.column], text, figures | figure, rows)

    share = variable.counts @ marked / (variable.counts @ counted)
    marks = variable.by_row((marked - share) * counted, 0)
    plain = "step" in figure and len(variable.counts) > _FEW_VALUES
    priority = _PRIORITY if plain else _VAGUE_PRIORITY
    return Probe(marks, _PRIOR, describe, variable.column, "shape", priority=priority)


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
    return [float(f"{step:.6g}") for step in steps[favoured]]
