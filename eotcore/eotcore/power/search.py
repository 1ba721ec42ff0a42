"""A power curve: from the limit law, then by whole tests where that law may be off."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from eotcore.options import Options
from eotcore.pipeline import fit, run
from eotcore.planning.cost import estimate_cost
from eotcore.planning.problem import Problem
from eotcore.power.curve import Curve, corrected
from eotcore.power.limit import Limit
from eotcore.power.source import Source
from eotcore.roots import root

_FEWEST_ROWS, _MOST_ROWS = 4, 1e12  # of an answer
# A curve's rows, in doublings from 80% power.
_SPAN = np.log(2) * np.array([-8, -5, -3, -2, -1.4, -1, -0.6, -0.3, 0, 0.3, 0.6, 0.9, 1.2, 1.6, 3])
# Work is bounded by `estimate_cost`, not by the clock, so that a seed gives one answer.
_FITS, _FIT_SECONDS = 16, 4.0
_ALPHA_A_FIT = 0.001  # a smaller alpha takes more draws, and their memory
_FIRST_FIT, _SMALLEST_FIT, _LARGEST_FIT = 1024, 256, 32_768  # rows a sample
_FIT_CELLS, _PILOT_CELLS = 500_000, 4_000_000  # a pilot needs its rows to see past its noise
_ROOM, _ROOMY_FIT = 2.5, 4096  # times the rows needed: a small fit's landmarks hide between twins

_SMALL, _TINY = 200, 40  # rows a sample, below which the limit law is in doubt, and a mere guess
_DOUBT, _DOUBTS, _NO_IDEA = 0.2, (0.15, 0.8), 1.5  # of its log rows: at _SMALL, bounds, and unknown
_FEWEST_TRIALS, _MOST_TRIALS, _TRIAL_SECONDS, _OVERRUN = 40, 300, 10.0, 3
_TRIAL_BEYOND = 20  # replicates beyond the critical value: more add no power


def fewest_rows(options: Options) -> int:
    """Rows a sample, below which there are too few ways to split them for alpha."""
    units = _FEWEST_ROWS
    while math.comb(2 * units, units) * options.alpha < 2:
        units += 1
    return units * (options.block_length if isinstance(options.block_length, int) else 1)


def _largest_fit(source: Source) -> int:
    cells = _FIT_CELLS if source.moves else _PILOT_CELLS
    most = max(_SMALLEST_FIT, cells // len(source.data.features))
    return min(source.model_rows, most, _LARGEST_FIT if source.moves else most)


def limit_curve(source: Source, rng: np.random.Generator) -> Curve | None:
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
    fits = min(_FITS, 1 + int(min(_FIT_SECONDS / seconds, source.options.alpha / _ALPHA_A_FIT)))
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


def tried(
    source: Source, curve: Curve, power: float, rng: np.random.Generator
) -> tuple[Curve, int]:
    """The curve as whole tests correct it, and their number."""
    options, rows = source.options, math.exp(curve.log_rows(power))
    limited = bool(options.tolerance or options.min_share)  # which the limit law leaves out
    sizes = fewest_rows(options), min(source.reach, _LARGEST_FIT)
    lawful = rows >= _SMALL and options.test == "l2"
    if sizes[0] > sizes[1] or (not limited and (lawful or rows > max(1.5 * sizes[1], _TINY))):
        return curve, 0
    doubt = _NO_IDEA if limited else float(np.clip(_DOUBT * (_SMALL / rows) ** 0.75, *_DOUBTS))
    replicates = min(options.replicates, math.ceil(_TRIAL_BEYOND / options.alpha) - 1)
    quick = replace(source, options=options.model_copy(update={"replicates": replicates}))
    budget = _TRIAL_SECONDS * min(1, doubt / _DOUBT)
    costs: list[float] = []

    def trial(size: int) -> bool | None:
        overrun = 1 if len(costs) >= _FEWEST_TRIALS else _OVERRUN
        if len(costs) >= _MOST_TRIALS or sum(costs) > overrun * budget:
            return None
        problem = quick.draw(size, rng)
        seconds = estimate_cost(problem).seconds
        if not costs and doubt <= _DOUBT and seconds * _FEWEST_TRIALS > _OVERRUN * budget:
            return None  # so few would say less than the law does
        costs.append(seconds)
        return run(problem).reject

    return corrected(curve, power, doubt, sizes, trial), len(costs)
