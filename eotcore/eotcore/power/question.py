"""`rows_needed`: the question checked, and its answer put together."""

import math
import secrets
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from eotcore.errors import InputError
from eotcore.options import Options, parse_options
from eotcore.pipeline import run
from eotcore.planning.problem import pose
from eotcore.power import words
from eotcore.power.answer import PowerPoint, RowsNeeded
from eotcore.power.change import FEWEST_GIVEN, parse_moves
from eotcore.power.search import fewest_rows, limit_curve, tried
from eotcore.power.simulator import Simulator
from eotcore.seeds import Stream, generator
from eotcore.tables import encode, open_table, thinned

_MOST_POWER = 0.99
_LEAST_ALPHA = 0.001
_MOST_CELLS = 1 << 22  # Of a source that is read in pieces, no more than this is used.
# The power is reported at these multiples of the answer.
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
    simulator = _source(sample, second, shift, scale, columns, parsed)
    assert parsed.seed is not None
    rng = generator(parsed.seed, Stream.POWER)
    rows, curve, trials = None, None, 0
    if simulator.moves or _differ(simulator):
        curve = limit_curve(simulator, rng)
    if curve is not None:
        curve, trials = tried(simulator, curve, power, rng)
        rows = _rounded(max(math.exp(curve.log_rows(power)), fewest_rows(parsed)))
        if (parsed.tolerance or parsed.min_share) and rows > simulator.reach:
            rows = None
    points = []
    if rows and curve:
        sizes = sorted({max(fewest_rows(parsed), round(rows * share)) for share in _SHOWN})
        powers = curve(np.log(sizes)).round(3).tolist()
        points = [PowerPoint(rows=n, power=p) for n, p in zip(sizes, powers, strict=True)]
    return RowsNeeded(
        rows=rows,
        power=power,
        summary=words.summary(simulator, rows, power, seen=curve is not None),
        curve=points,
        method="spectral" if parsed.test == "l2" and not trials else "simulation",
        trials=trials,
        shift={move.name: move.amount for move in simulator.moves if move.amount},
        scale={move.name: move.factor for move in simulator.moves if move.factor != 1},
        test=parsed.test,
        alpha=parsed.alpha,
        seed=parsed.seed,
        warnings=words.warnings(simulator, rows),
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
) -> Simulator:
    if second is not None and (shift is not None or scale is not None):
        raise InputError("Give a second sample, or a shift or scale, not both.", option="second")
    first = thinned(open_table(sample, sample="sample"), _MOST_CELLS)
    pilot = first if second is None else thinned(open_table(second, sample="second"), _MOST_CELLS)
    data = encode([first, pilot], options, names=("sample", "second"), columns=columns)
    for name, rows in zip(data.names, data.samples, strict=True):
        if len(rows) < FEWEST_GIVEN:
            raise InputError(
                f"Sample {name!r} has too few rows to predict power from: give at least "
                f"{FEWEST_GIVEN}, and a few hundred if you can.",
                code="too_few_rows",
                sample=name,
            )
    return Simulator(data, options, parse_moves(data, shift, scale) if second is None else ())


def _rounded(rows: float) -> int:
    """Up, to the three digits that mean anything."""
    step: int = 10 ** max(0, math.floor(math.log10(rows)) - 2)
    return math.ceil(rows / step) * step


def _differ(simulator: Simulator) -> bool:
    """Whether the pilot's difference is more than chance, by the test itself."""
    plain = {"tolerance": 0.0, "min_share": 0.0, "compare_with": (), "stability": None}
    options = simulator.options.model_copy(update=plain)
    return run(pose(simulator.data, options, None)).reject
