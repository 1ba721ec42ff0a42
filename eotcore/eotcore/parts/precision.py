"""Precision: values that come in coarser or finer steps than before."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.parts.probes import BuiltPart, Probe, scan_means
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.statements import single
from eotcore.statements.statement import SamplePair, Statement
from eotcore.statements.strata import LikeForLike
from eotcore.tables.precision.decimals import exponents, rounded
from eotcore.wording import count, exact

# A change of precision is seldom faint, so it needs little of alpha.
_MOST_WEIGHT = 0.7
_PRIOR = 0.2
# The steps that are tried are the first of these times a power of ten, and the second as they are.
_DECIMAL = np.array([1.0, 2.0, 2.5, 5.0])
_CALENDAR = np.array([7.0, 12.0, 15.0, 24.0, 30.0, 60.0, 3600.0, 86400.0])
# Steps below this share of a column's range, or of a mantissa, are only how files print floats.
_MATERIAL_STEP = 1e-5
_MATERIAL_DIGIT = 1e-3
# Steps below this share of a column's largest value drown in the rounding of float64.
_FINEST = 1e-11
# A step must hold more values than chance puts on it, by so many deviations and this share.
_STANDS_OUT = 3.0
_EXCESS = 0.01
# Steps are chosen on this many rows, for so many columns at a time.
_SCREENED = 1024
_TOGETHER = 32
# A pile-up at a round value also looks like a step, so this ranks just below those.
_PRIORITY = 1.8
# Any shift changes significant digits, and the steps of a column of few values. Those rank lower.
_VAGUE_PRIORITY = 1.0
_FEW_VALUES = 16
# If one value makes up this share of the change, the finding is about that value.
_ONE_VALUE = 0.75
# Among values of like size, in so many bins, the change must keep this share of its extent.
_SIZES = 4
_KEPT = 0.5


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
    """Screen sorted values (columns, rows) quickly. False means that there is no probe."""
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
    """Return whether each value is a multiple of the step, other than 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = np.abs(values / step)
        near = np.abs(multiples - np.rint(multiples)) <= 1e-9 + 4e-16 * multiples
    return np.asarray(near & (multiples > 0.5))


def common_step(steps: Sequence[float]) -> float:
    """Return the largest step of which these decimal ones are all multiples."""
    fractions = [Fraction(repr(step)) for step in steps]
    scale = math.lcm(*(step.denominator for step in fractions))
    return math.gcd(*(int(step * scale) for step in fractions)) / scale


def near_a_multiple(values: Floats, step: float, coarsest: float) -> Bools:
    """Screen for the values that are :func:`on_step` for any multiple of a step up to another."""
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = np.abs(values / step)
        slack = 2e-9 * coarsest / step + 2e-15 * multiples
        return np.asarray(~(np.abs(multiples - np.rint(multiples)) > slack))


def likely_steps(ordered: Floats) -> tuple[Floats, float]:
    """Return the steps that sorted values might come in, and the finest that would matter."""
    edge = len(ordered) // 50
    spread = ordered[-1 - edge] / 2 - ordered[edge] / 2
    decades = 10.0 ** (exponents(np.array(spread)) - np.arange(8))
    return np.unique(np.append(np.outer(decades, _DECIMAL), _CALENDAR)), spread * _MATERIAL_STEP


def _probes(variable: Variable, ordered: Floats) -> Iterator[Probe]:
    assert variable.numbers is not None
    values = ordered[np.abs(ordered) > 0]  # zero is a multiple of everything
    if len(values) < 2 * FEWEST:
        return
    for step in _common_steps(values, *likely_steps(values)):
        words = f"in steps of {exact(step)}"
        yield _probe(variable, on_step(variable.numbers, step), words, {"step": step})
    if np.ptp(exponents(values)) > 0:
        for step in _common_steps(_mantissas(values), 10.0 ** np.arange(-5, 1), _MATERIAL_DIGIT):
            digits = 1 - round(np.log10(step))
            words = f"with {count(digits, 'significant digit')}"
            marked = on_step(_mantissas(variable.numbers), step)
            yield _probe(variable, marked, words, {"digits": digits})


def _probe(variable: Variable, marked: Bools, manner: str, figure: dict[str, float]) -> Probe:
    """``marked`` are those of the distinct values that come in this ``manner``."""
    assert variable.numbers is not None
    nonzero = variable.numbers != 0
    share = variable.counts @ marked / (variable.counts @ nonzero)
    marks = partial(variable.by_row, ((marked - share) * nonzero).astype(np.float32), 0)
    describe = partial(_describe, variable, marked | ~nonzero, manner, figure)
    is_plain = "step" in figure and len(variable.counts) > _FEW_VALUES
    priority = _PRIORITY if is_plain else _VAGUE_PRIORITY
    return Probe(marks, _PRIOR, describe, variable.column, "shape", priority=priority)


def _describe(
    variable: Variable, marked: Bools, manner: str, figure: dict[str, float], pair: SamplePair
) -> Statement | None:
    """Say so, unless it is one value that became common, or the values only changed in size."""
    known = pair.within(variable.present)
    rows = variable.by_row(marked, 0) > 0
    if not known.filled or not known.z(rows):
        return None
    words, figures = known.share(rows, " of its values")
    first, second = known.counts(variable.codes)
    parts = (second / second.sum() - first / first.sum()) / (figures["second"] - figures["first"])
    if np.max(parts * marked) > _ONE_VALUE:
        return single.value(variable, int(np.argmax(parts * marked)), pair)
    compared = LikeForLike(known, rows)
    size = variable.holding(variable.bins(_SIZES).astype(np.float64))
    if compared.rise([size]).size * compared.rise().size < _KEPT * compared.rise().size ** 2:
        return None
    change = "now comes" if figures["second"] == 1 else "comes"
    change = "no longer always comes" if figures["first"] == 1 else change
    text = f"{pair.name(variable.column)} {change} {manner}: {words}"
    return Statement("precision", [variable.column], text, figures | figure, rows)


def _mantissas(values: Floats) -> Floats:
    return np.asarray(np.abs(values) / 10.0 ** np.maximum(exponents(values), -300))


def _common_steps(values: Floats, steps: Floats, material: float) -> list[float]:
    """Keep the steps that hold more values than any finer step explains, but not all values."""
    largest = np.abs(values).max()
    steps = steps[(steps <= largest) & (steps > _FINEST * largest)]
    counts = np.count_nonzero(on_step(values, steps[:, None]), axis=1)
    ratios = steps[:, None] / steps
    divides = on_step(ratios, 1.0) & (ratios > 1.5)
    expected = np.max(divides * counts / ratios, axis=1, initial=0)
    common = 2 * (np.sqrt(counts) - np.sqrt(expected)) > _STANDS_OUT
    common &= counts - expected >= max(FEWEST, _EXCESS * len(values))
    # Of two steps with the same multiples, the coarser one says it.
    common &= ~np.any(divides & (counts[:, None] == counts), axis=0)
    common &= (counts <= len(values) - FEWEST) & (steps >= material)
    return [float(f"{step:.6g}") for step in steps[common]]
