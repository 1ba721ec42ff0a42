"""Statements about many columns together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.pooled.variable import Variable
from eotcore.statements import single
from eotcore.statements.coordinate import describe_coordinate
from eotcore.statements.statement import SamplePair, Statement
from eotcore.wording import cell, joined, quote

# A cluster is placed by this many columns.
_NAMED = 3


def moved(rises: Floats, pair: SamplePair) -> Statement:
    """Say that the columns moved together. ``rises`` are those of every coordinate's mean."""
    leading = describe_coordinate(int(np.abs(rises).argmax()), 0, pair)
    text = f"taken together the columns have moved, and most of all {leading.text}"
    return replace(leading, text=text, marked=None, typical=None)


def spread(variables: Sequence[Variable], pair: SamplePair) -> Statement:
    """Say that the numbers spread out or drew in together."""
    rises = np.array([pair.z(np.square(variable.scores)) for variable in variables])
    leading = single.spread(variables[int(np.argmax(rises * np.sign(rises.sum())))], pair)
    manner = "spread out" if rises.sum() > 0 else "drawn in"
    text = f"taken together the numbers have {manner}, and most of all {leading.text}"
    return replace(leading, kind="spread", text=text, marked=None, typical=None)


def region(rows: Bools, pair: SamplePair) -> Statement:
    """Say that a cluster of rows changed its share. Its tightest columns say where it lies."""
    variables = pair.pool.rows.variables
    scores = np.array([variable.scores for variable in variables]).reshape(-1, len(rows))
    spreads = scores.std(axis=1)
    tightest = np.argsort(scores[:, rows].std(axis=1) / (spreads + 1e-30), kind="stable")
    shown = (k for k in tightest if spreads[k] and variables[k].present[rows].any())
    named = [variables[k] for k in islice(shown, _NAMED)]
    words, figures = pair.share(rows)
    places = []
    for k, variable in enumerate(named, start=1):
        codes = variable.codes[rows & variable.present]
        if variable.numbers is None:
            centre = quote(variable.levels[int(np.bincount(codes).argmax())])
        else:
            figures[f"centre_{k}"] = float(variable.numbers[np.sort(codes)[len(codes) // 2]])
            centre = cell(figures[f"centre_{k}"])
        places.append(f"{pair.name(variable.column)} = {centre}")
    around = f" around {joined(places)}" if places else ""
    text = f"the rows group differently, and most of all a cluster{around} holds {words}"
    return Statement("local", [variable.column for variable in named], text, figures, rows)
