"""A column's highest and lowest values: a few rows in another unit, or a range cut short."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from eotcore.parts.probes import Look, Probe, scan
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import TAIL, Variable
from eotcore.stories import single
from eotcore.stories.story import Sides, Story

_MOST_WEIGHT = 2.5  # a dozen rows are little evidence, so they need a large share of alpha
_APART, _PLAIN = 1.5, 0.02  # priors of a group beyond a gap, and of any end of a column
_FAVOURS = {_APART: 1.5, _PLAIN: 0.6}  # any shift shows in the ends too
_SIZES = 12 * 2.5 ** np.arange(9)  # of those ends, in rows


def build(pool: Pool) -> Look | None:
    probes = [probe for variable in pool.rows.numeric for probe in _probes(variable)]
    return scan(pool.rows, probes, _MOST_WEIGHT)


def _probes(variable: Variable) -> Iterator[Probe]:
    codes = np.arange(len(variable.counts))
    for side in (1, -1):
        beyond = np.cumsum(variable.counts[::side])
        places = np.searchsorted(beyond, _SIZES[beyond[-1] >= _SIZES])
        cuts = codes[::side][places[beyond[places] <= TAIL * beyond[-1]]]
        priors = dict.fromkeys(cuts.tolist(), _PLAIN)
        if (cut := variable.gap(side)) is not None:
            priors[cut] = _APART
        for cut, prior in priors.items():
            marks, tell = variable.end(cut, side), partial(_tell, variable, cut, side)
            yield Probe(marks, prior, tell, variable.column, "shape", favour=_FAVOURS[prior])


def _tell(variable: Variable, cut: int, side: int, sides: Sides) -> Story:
    codes = (0, cut) if side > 0 else (cut, len(variable.counts) - 1)
    story = single.between(variable, *codes, sides)
    if story.kind != "shape" or story.marked is None:
        return story
    return replace(story, kind="extremes", typical=np.abs(variable.scores) * story.marked)
