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
from eotcore.power.simulator import Simulator
from eotcore.roots import root

# An answer lies between these numbers of rows.
_FEWEST_ROWS = 4
_MOST_ROWS = 1e12
# A curve is worked out at these sizes, in doublings from the one with 80% power.
_SPAN = np.log(2) * np.array([-8, -5, -3, -2, -1.4, -1, -0.6, -0.3, 0, 0.3, 0.6, 0.9, 1.2, 1.6, 3])

# The limit law is averaged over at most so many fits, and so many seconds of them. Seconds are
# those of `estimate_cost` and not of the clock, so that a seed gives one answer.
_FITS = 16
_FIT_SECONDS = 4.0
# There is one more fit for each such part of alpha, since a small alpha needs many draws a fit.
_ALPHA_A_FIT = 0.001
# These are the rows a sample of the first fit, and the bounds on those of the others.
_FIRST_FIT = 1024
_SMALLEST_FIT = 256
_LARGEST_FIT = 32_768
# A fit has at most so many cells. A pilot may have more, which it needs to see past its noise.
_FIT_CELLS = 500_000
_PILOT_CELLS = 4_000_000
# Up to the second size, a fit has so many times the rows needed. In a smaller one the landmarks
# of the local part fall between each row and its changed copy.
_ROOM = 2.5
_ROOMY_FIT = 4096

# Below the first of these rows a sample the limit law is in doubt, and below the second a guess.
_SMALL = 200
_TINY = 40
# The standard error of the logarithm of the law's answer: at _SMALL rows, its bounds at other
# sizes, and when the law leaves out an option.
_DOUBT = 0.2
_DOUBTS = (0.15, 0.8)
_NO_IDEA = 1.5
# A trial is one whole test on drawn rows. Their number lies between these bounds, within so many
# seconds, which may be overrun by a factor in order to reach the lower bound.
_FEWEST_TRIALS = 40
_MOST_TRIALS = 300
_TRIAL_SECONDS = 10.0
_OVERRUN = 3
# A trial has so many replicates beyond the critical value, since more would add no power.
_TRIAL_BEYOND = 20


def fewest_rows(options: Options) -> int:
    """Rows a sample, below which there are too few ways to split them for alpha."""
    units = _FEWEST_ROWS
    while math.comb(2 * units, units) * options.alpha < 2:
        units += 1
    return units * (options.block_length if isinstance(options.block_length, int) else 1)


def _largest_fit(simulator: Simulator) -> int:
    cells = _FIT_CELLS if simulator.moves else _PILOT_CELLS
    most = max(_SMALLEST_FIT, cells // len(simulator.data.features))
    return min(simulator.model_rows, most, _LARGEST_FIT if simulator.moves else most)


def limit_curve(simulator: Simulator, rng: np.random.Generator) -> Curve | None:
    """The mean curve of several fits, since each knows its noise from a few hundred units only.

    What the adaptive test looks at follows its size, so the fits are near the size needed.
    """

    def limit(problem: Problem) -> Limit:
        return Limit(fit(problem), bool(simulator.moves), simulator.gain(problem.plan.rows[0]), rng)

    largest = _largest_fit(simulator)
    size = min(largest, simulator.rows, _FIRST_FIT) if simulator.moves else largest
    limits = [limit(simulator.model(size, rng))]
    if (centre := _log_rows(limits[0])) < math.log(_TINY):  # for trials to decide
        return Curve.plain(max(math.exp(centre), _TINY / 2), simulator.options.alpha)
    rows = min(math.exp(centre), largest)
    wanted = int(min(max(rows, min(_ROOM * rows, _ROOMY_FIT), _SMALLEST_FIT), largest))
    if simulator.moves and wanted != size:
        size, limits = wanted, []
    seconds = estimate_cost(simulator.model(size, rng)).seconds
    fits = min(_FITS, 1 + int(min(_FIT_SECONDS / seconds, simulator.options.alpha / _ALPHA_A_FIT)))
    limits += [limit(simulator.model(size, rng)) for _ in range(fits - len(limits))]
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
    simulator: Simulator, curve: Curve, power: float, rng: np.random.Generator
) -> tuple[Curve, int]:
    """The curve as whole tests correct it, and their number."""
    options, rows = simulator.options, math.exp(curve.log_rows(power))
    limited = bool(options.tolerance or options.min_share)  # which the limit law leaves out
    sizes = fewest_rows(options), min(simulator.reach, _LARGEST_FIT)
    lawful = rows >= _SMALL and options.test == "l2"
    if sizes[0] > sizes[1] or (not limited and (lawful or rows > max(1.5 * sizes[1], _TINY))):
        return curve, 0
    doubt = _NO_IDEA if limited else float(np.clip(_DOUBT * (_SMALL / rows) ** 0.75, *_DOUBTS))
    replicates = min(options.replicates, math.ceil(_TRIAL_BEYOND / options.alpha) - 1)
    quick = replace(simulator, options=options.model_copy(update={"replicates": replicates}))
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
