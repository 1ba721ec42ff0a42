"""Equal values keeping to one sample: a change spread over many rare levels or numbers."""

from functools import partial

import numpy as np

from eotcore.parts.probes import Look, Probe, panel
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.stories import single
from eotcore.stories.story import Sides, Story

_MOST_WEIGHT = 1.5
_RARE_LEVELS, _OTHER = 1.0, 0.08  # priors: no other part sees a category's many rare levels
_FAVOUR = 0.4  # it sums up every change in a column, and names none
_MANY = 16  # distinct values; a number with fewer has a pile-up probe for each


def build(pool: Pool) -> Look | None:
    tied = [v for v in pool.rows.variables if np.count_nonzero(v.counts > 1) >= FEWEST]
    tied = [v for v in tied if v.numbers is None or len(v.counts) > _MANY]
    tied.sort(key=lambda variable: -np.count_nonzero(variable.counts))
    return panel(pool.rows, [_probe(variable) for variable in tied], _MOST_WEIGHT)


def _probe(variable: Variable) -> Probe:
    if variable.numbers is not None:
        tell = partial(_tell_numbers, variable)
        return Probe(variable.codes, _OTHER, tell, variable.column, "shape", favour=_FAVOUR)
    prior = _RARE_LEVELS if len(variable.counts) > _MANY else _OTHER
    tell = partial(single.many_levels, variable)
    return Probe(variable.codes, prior, tell, variable.column, "levels", favour=_FAVOUR)


def _tell_numbers(variable: Variable, sides: Sides) -> Story:
    """By repeats in one sample alone, unless some range or value says it more clearly."""
    first, second = sides.counts(variable.codes)
    alone = variable.by_row((first * second == 0) & (first + second > 1), 0) > 0
    words, figures = sides.share(alone)
    text = f"{sides.name(variable.column)} repeats a value that the other sample lacks in {words}"
    stories = [
        Story("repeats", [variable.column], text, figures, alone, 1.0 * alone),
        single.value(variable, int(np.abs(sides.count_z(first, second)).argmax()), sides),
        single.shape(variable, sides),
    ]
    return max(stories, key=lambda story: 0 if story.marked is None else abs(sides.z(story.marked)))
