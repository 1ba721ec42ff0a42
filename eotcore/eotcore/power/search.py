"""`rows_needed`: the limit law first, then whole tests where that law may be off."""

import math
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from eotcore.errors import InputError
from eotcore.options import Options, parse_options
from eotcore.pipeline import fit, run
from eotcore.planning.cost import estimate_cost
from eotcore.planning.problem import Problem, pose
from eotcore.power import words
from eotcore.power.answer import PowerPoint, RowsNeeded
from eotcore.power.change import FEWEST_GIVEN, parse_moves
from eotcore.power.curve import Curve, corrected
from eotcore.power.limit import Limit
from eotcore.power.source import Source
from eotcore.roots import root
from eotcore.seeds import Stream, generator
from eotcore.tables import encode, to_table

_MOST_POWER, _LEAST_ALPHA = 0.99, 0.001
_FEWEST_ROWS, _MOST_ROWS = 4, 1e12  # of an answer
# Rows a sample of the fits behind the limit law, and their cells.
_FIRST_FIT, _SMALLEST_FIT, _LARGEST_FIT, _FIT_CELLS, _FITS = 1024, 256, 32_768, 500_000, 16
_ROOM, _ROOMY_FIT = 2.5, 4096  # times the rows needed: a small fit's landmarks hide between twins
_SMALL, _TINY = 200, 40  # rows a sample, below which the limit law is in doubt, and a mere guess
# By `estimate_cost`, not by the clock, so that a seed gives one answer.
_FIT_SECONDS, _TRIAL_SECONDS = 4.0, 10.0
_FEWEST_TRIALS, _MOST_TRIALS = 40, 300
# A curve's rows, in doublings from 80% power, and those shown, as multiples of the answer.
_SPAN = np.log(2) * np.array([-8, -5, -3, -2, -1.4, -1, -0.6, -0.3, 0, 0.3, 0.6, 0.9, 1.2, 1.6, 3])
_SHOWN = (1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8, 1, 1.25, 1.5, 2, 3)


def rows_needed(
    sample: Any,
    *,
    shift: Mapping[Any, float] | None = None,
    scale: Mapping[Any, float] | None = None,
    second: Any = None,
    power: float = 0.8,
    columns: Sequence[str] | None = None,
    **options: Any,
) -> RowsNeeded:
    """The rows in each of two samples like ``sample`` for :func:`compare` to catch a change.

    ``shift`` adds so many of its standard deviations to a column, and ``scale`` multiplies a
    column's distances from its mean. Or ``second`` is a pilot sample that shows the change.
    ``columns`` and ``options`` are those of the test. Raises :class:`InputError`.

    >>> sample = np.random.default_rng(0).normal(size=(500, 3))
    >>> round(rows_needed(sample, shift={"x1": 0.1}, test="l2", seed=1).rows, -3)
    2000
    """
    parsed = _checked(parse_options(options), power)
    source = _source(sample, second, shift, scale, columns, parsed)
    assert parsed.seed is not None
    rng = generator(parsed.seed, Stream.POWER)
    rows, curve, trials = None, None, 0
    if source.moves or _differ(source):
        curve = _limit_curve(source, rng)
    if curve is not None:
        curve, trials = _tried(source, curve, power, rng)
        rows = _rounded(max(math.exp(curve.log_rows(power)), _fewest(parsed)))
        if (parsed.tolerance or parsed.min_share) and rows > source.reach:
            rows = None
    points = []
    if rows and curve:
        sizes = sorted({max(_fewest(parsed), round(rows * share)) for share in _SHOWN})
        powers = curve(np.log(sizes)).round(3).tolist()
        points = [PowerPoint(rows=n, power=p) for n, p in zip(sizes, powers, strict=True)]
    return RowsNeeded(
        rows=rows,
        power=power,
        summary=words.summary(source, rows, power, seen=curve is not None),
        curve=points,
        method="spectral" if parsed.test == "l2" and not trials else "simulation",
        trials=trials,
        shift={move.name: move.amount for move in source.moves if move.amount},
        scale={move.name: move.factor for move in source.moves if move.factor != 1},
        test=parsed.test,
        alpha=parsed.alpha,
        seed=parsed.seed,
        warnings=words.warnings(source, rows),
    )


def _checked(options: Options, power: Any) -> Options:
    alpha = options.alpha
    if not isinstance(power, Real) or not alpha < float(power) <= _MOST_POWER:
        raise InputError(
            f"power must be above alpha ({alpha:g}) and at most {_MOST_POWER}, not {power!r}.",
            option="power",
        )
    if alpha < _LEAST_ALPHA:
        raise InputError(
            f"Power is predicted for an alpha of {_LEAST_ALPHA} or more.", option="alpha"
        )
    if alpha * (options.replicates + 1) < 1:
        raise InputError(
            f"With {options.replicates} replicates no p-value reaches alpha {alpha:g}: "
            f"use at least {math.ceil(1 / alpha)}.",
            option="replicates",
        )
    seed = secrets.randbits(32) if options.seed is None else options.seed
    return options.model_copy(update={"seed": seed})


def _source(
    sample: Any,
    second: Any,
    shift: Any,
    scale: Any,
    columns: Sequence[str] | None,
    options: Options,
) -> Source:
    if second is not None and (shift is not None or scale is not None):
        raise InputError("Give a second sample, or a shift or scale, not both.", option="second")
    first = to_table(sample, sample="sample")
    tables = [first, first if second is None else to_table(second, sample="second")]
    data = encode(tables, options, names=("sample", "second"), columns=columns)
    for name, rows in zip(data.names, data.samples, strict=True):
        if len(rows) < FEWEST_GIVEN:
            raise InputError(
                f"Sample {name!r} has too few rows to predict power from: give at least "
                f"{FEWEST_GIVEN}, and a few hundred if you can.",
                code="too_few_rows",
                sample=name,
            )
    return Source(data, options, parse_moves(data, shift, scale) if second is None else ())


def _fewest(options: Options) -> int:
    """Rows a sample, below which there are too few ways to split them for alpha."""
    units = _FEWEST_ROWS
    while math.comb(2 * units, units) * options.alpha < 2:
        units += 1
    return units * (options.block_length if isinstance(options.block_length, int) else 1)


def _rounded(rows: float) -> int:
    """Up, to the three digits that mean anything."""
    step: int = 10 ** max(0, math.floor(math.log10(rows)) - 2)
    return math.ceil(rows / step) * step


def _largest_fit(source: Source) -> int:
    cells = _FIT_CELLS * (
        1 if source.moves else 8
    )  # all of a pilot is needed to see past its noise
    most = max(_SMALLEST_FIT, cells // len(source.data.features))
    return min(source.model_rows, most, _LARGEST_FIT if source.moves else most)


def _differ(source: Source) -> bool:
    """Whether the pilot's difference is more than chance, by the test itself."""
    plain = {"tolerance": 0.0, "min_share": 0.0, "compare_with": (), "stability": None}
    options = source.options.model_copy(update=plain)
    return run(pose(source.data, options, None)).reject


def _limit_curve(source: Source, rng: np.random.Generator) -> Curve | None:
    """The mean curve of several fits, since each knows its noise from a few hundred units only.

    What the adaptive test looks at follows its size, so the fits are near the size needed.
    """

    def limit(problem: Problem) -> Limit:
        return Limit(fit(problem), bool(source.moves), source.gain(problem.plan.rows[0]), rng)

    largest = _largest_fit(source)
    size = min(largest, source.rows, _FIRST_FIT) if source.moves else largest
    limits = [limit(source.model(size, rng))]
    if (centre := _log_rows(limits[0])) < math.log(_TINY):  # for trials to decide
        return Curve.plain(max(math.exp(centre), _TINY / 2), source.options.alpha)
    rows = min(math.exp(centre), largest)
    wanted = int(min(max(rows, min(_ROOM * rows, _ROOMY_FIT), _SMALLEST_FIT), largest))
    if source.moves and wanted != size:
        size, limits = wanted, []
    seconds = estimate_cost(source.model(size, rng)).seconds
    fits = min(_FITS, 1 + int(_FIT_SECONDS / seconds))
    limits += [limit(source.model(size, rng)) for _ in range(fits - len(limits))]
    centres = np.array([_log_rows(own) for own in limits])
    if np.isinf(centres).mean() > 0.5:
        return None
    logs = np.median(centres[np.isfinite(centres)]) + _SPAN
    seeing = compress(limits, np.isfinite(centres))
    powers = np.mean([[own.power(rows) for rows in np.exp(logs)] for own in seeing], axis=0)
    return Curve(logs, np.maximum.accumulate(powers))


def _log_rows(limit: Limit, power: float = 0.8) -> float:
    if limit.power(_MOST_ROWS) < power:
        return math.inf
    if limit.power(1) >= power:
        return 0.0
    return root(lambda log: limit.power(math.exp(log)) - power, 0, math.log(_MOST_ROWS), 0.2)


def _tried(
    source: Source, curve: Curve, power: float, rng: np.random.Generator
) -> tuple[Curve, int]:
    """The curve as whole tests correct it, and their number."""
    options, rows = source.options, math.exp(curve.log_rows(power))
    limited = bool(options.tolerance or options.min_share)  # which the limit law leaves out
    sizes = _fewest(options), min(source.reach, _LARGEST_FIT)
    lawful = rows >= _SMALL and options.test == "l2"
    if sizes[0] > sizes[1] or (not limited and (lawful or rows > max(1.5 * sizes[1], _TINY))):
        return curve, 0
    doubt = 1.5 if limited else float(np.clip(0.2 * (_SMALL / rows) ** 0.75, 0.15, 0.8))
    replicates = min(options.replicates, math.ceil(20 / options.alpha) - 1)
    quick = replace(source, options=options.model_copy(update={"replicates": replicates}))
    costs: list[float] = []

    def trial(size: int) -> bool | None:
        budget = _TRIAL_SECONDS * min(1, doubt / 0.2)
        spent = sum(costs) / budget
        if len(costs) >= _MOST_TRIALS or spent > (1 if len(costs) >= _FEWEST_TRIALS else 3):
            return None
        problem = quick.draw(size, rng)
        costs.append(estimate_cost(problem).seconds)
        return run(problem).reject

    return corrected(curve, power, doubt, sizes, trial), len(costs)
