"""Stories of several columns together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import Variable
from eotcore.stories import single
from eotcore.stories.coordinate import tell_coordinate
from eotcore.stories.story import Sides, Story, went
from eotcore.wording import joined, number, quote

_NAMED = 3  # columns


def moved(pool: Pool, rises: Floats, sides: Sides) -> Story:
    """``rises`` are those of every coordinate's mean."""
    leading = tell_coordinate(pool, int(np.abs(rises).argmax()))(sides)
    text = f"taken together the columns have moved, and most of all {leading.text}"
    return replace(leading, text=text, marked=None, typical=None)


def spread(variables: Sequence[Variable], sides: Sides) -> Story:
    rises = np.array([sides.z(variable.scores**2) for variable in variables])
    leading = single.spread(variables[int(np.argmax(rises * np.sign(rises.sum())))], sides)
    manner = "spread out" if rises.sum() > 0 else "drawn in"
    text = f"taken together the numbers have {manner}, and most of all {leading.text}"
    return replace(leading, kind="spread", text=text, marked=None, typical=None)


def correlation(first: Variable, second: Variable, sides: Sides) -> Story:
    """Spearman's, by each side's own ranks."""
    own, found = sides.within(first.present & second.present), []
    for side in (own.first, own.second):
        a, b = (_ranks(variable.codes[side]) for variable in (first, second))
        found.append(float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1)))
    words, figures = went(*np.round(found, 3))
    text = f"the rank correlation of {sides.name(first.column, second.column)} {words}"
    return Story("relation", [first.column, second.column], text, figures)


def region(variables: Sequence[Variable], rows: Bools, sides: Sides) -> Story:
    """A group of like rows, placed by the columns in which it is tightest."""
    inside = [v for v in variables if v.present[rows].any() and v.scores.any()]
    inside.sort(key=lambda v: float(v.scores[rows].std() / v.scores.std()))
    words, figures = sides.share(rows)
    places = []
    for k, variable in enumerate(inside[:_NAMED], start=1):
        codes = variable.codes[rows & variable.present]
        if variable.numbers is None:
            centre = quote(variable.levels[int(np.bincount(codes).argmax())])
        else:
            figures[f"centre_{k}"] = float(variable.numbers[np.sort(codes)[len(codes) // 2]])
            centre = number(figures[f"centre_{k}"])
        places.append(f"{sides.name(variable.column)} = {centre}")
    around = f" around {joined(places)}" if places else ""
    columns = [variable.column for variable in inside[:_NAMED]]
    return Story(
        "local",
        columns,
        f"the rows group differently, and most of all a cluster{around} holds {words}",
        figures,
        rows,
    )


def _ranks(codes: Ints) -> Floats:
    counts = np.bincount(codes)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes] - len(codes) / 2)
