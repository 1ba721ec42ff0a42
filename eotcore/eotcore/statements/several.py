"""Statements of several columns together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled.variable import Variable
from eotcore.statements import single
from eotcore.statements.coordinate import describe_coordinate
from eotcore.statements.statement import SamplePair, Statement, went
from eotcore.wording import joined, number, quote

_NAMED = 3  # columns


def moved(rises: Floats, pair: SamplePair) -> Statement:
    """``rises`` are those of every coordinate's mean."""
    leading = describe_coordinate(pair.pool, int(np.abs(rises).argmax()))(pair)
    text = f"taken together the columns have moved, and most of all {leading.text}"
    return replace(leading, text=text, marked=None, typical=None)


def spread(variables: Sequence[Variable], pair: SamplePair) -> Statement:
    rises = np.array([pair.z(np.square(variable.scores)) for variable in variables])
    leading = single.spread(variables[int(np.argmax(rises * np.sign(rises.sum())))], pair)
    manner = "spread out" if rises.sum() > 0 else "drawn in"
    text = f"taken together the numbers have {manner}, and most of all {leading.text}"
    return replace(leading, kind="spread", text=text, marked=None, typical=None)


def correlation(first: Variable, second: Variable, pair: SamplePair) -> Statement:
    """Spearman's, by each side's own ranks."""
    own, found = pair.within(first.present & second.present), []
    for side in (own.first, own.second):
        a, b = (_ranks(variable.codes[side]) for variable in (first, second))
        found.append(float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1)))
    words, figures = went(*np.round(found, 3))
    text = f"the rank correlation of {pair.name(first.column, second.column)} {words}"
    return Statement("relation", [first.column, second.column], text, figures)


def region(rows: Bools, pair: SamplePair) -> Statement:
    """A group of like rows, placed by the columns in which it is tightest."""
    variables = pair.pool.rows.variables
    scores = np.array([variable.scores for variable in variables]).reshape(-1, len(rows))
    spreads = scores.std(axis=1)
    tightest = np.argsort(scores[:, rows].std(axis=1) / (spreads + 1e-30), kind="stable")
    shown = (k for k in tightest if spreads[k] and variables[k].present[rows].any())
    inside = [variables[k] for k in islice(shown, _NAMED)]
    words, figures = pair.share(rows)
    places = []
    for k, variable in enumerate(inside, start=1):
        codes = variable.codes[rows & variable.present]
        if variable.numbers is None:
            centre = quote(variable.levels[int(np.bincount(codes).argmax())])
        else:
            figures[f"centre_{k}"] = float(variable.numbers[np.sort(codes)[len(codes) // 2]])
            centre = number(figures[f"centre_{k}"])
        places.append(f"{pair.name(variable.column)} = {centre}")
    around = f" around {joined(places)}" if places else ""
    columns = [variable.column for variable in inside]
    return Statement(
        "local",
        columns,
        f"the rows group differently, and most of all a cluster{around} holds {words}",
        figures,
        rows,
    )


def _ranks(codes: Ints) -> Floats:
    counts = np.bincount(codes)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes] - len(codes) / 2)
