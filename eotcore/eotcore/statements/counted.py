"""Statements from counts over all rows of a chunked fit."""

import math
from dataclasses import dataclass, field

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.result import Kind
from eotcore.statements.statement import SamplePair, Statement, share_went
from eotcore.wording import percents

# The rows with a gap clearly differ in number at this many standard errors.
_CLEAR = 3.0
# A rule is broken, or an incidental trait is news, only in so many times more rows than before.
_TIMES_MORE = 4
# With fewer held rows than this, a picture of their values would show nothing.
_DRAWN_ROWS = 20
# Rows lie outside a column's old range if this share of them does.
_MOSTLY = 0.8


@dataclass(frozen=True, eq=False)
class Count:
    """A set of rows, as it is known in each sample."""

    marked: Floats  # (K,): how many rows it has
    known: Floats  # (K,): how many could be in it, which leaves out those with a gap
    rows: tuple[Ints, ...]  # Some of them, by their index in the caller's table.
    weights: tuple[Floats, ...]  # How typical each of those is, up to 1.

    @property
    def shares(self) -> Floats:
        return self.marked / np.maximum(self.known, 1)


@dataclass(frozen=True, eq=False)
class CountedRows:
    """What the rows of a count have in common."""

    kind: Kind
    columns: tuple[int, ...]
    phrase: str  # It follows the first column's name.
    figures: dict[str, float] = field(default_factory=dict)
    of_values: bool = True  # False if it is about how cells are written, and not their values.
    incidental: bool = False  # Whether it moves with the mix of a category's levels.
    estimated: bool = False  # Whether the count was scaled up from a share of the rows.


def share(claim: CountedRows, count: Count, marked: Bools, pair: SamplePair) -> Statement:
    """Say that the rows became more or less common. ``marked`` has those that are held."""
    samples = list(pair.samples)
    rows = np.array(pair.pool.plan.rows)[samples]
    known = count.known[samples]
    of_values = claim.of_values and _gaps_differ(known, rows)
    before, after = count.marked[samples] / (known if of_values else rows)
    words, figures = share_went(before, after, " of its values" if of_values else " of rows")
    return Statement(
        claim.kind,
        claim.columns,
        f"{pair.name(claim.columns[0])} {claim.phrase} in {'about ' * claim.estimated}{words}",
        figures | claim.figures,
        marked,
        minor=claim.incidental and not _multiplied(before, after),
        of_all_rows=True,
        counted="" if _is_drawn(claim, marked) else claim.phrase.removesuffix(","),
    )


def broken(claim: CountedRows, count: Count, marked: Bools, pair: SamplePair) -> Statement | None:
    """Say that more or fewer rows break a rule between the claim's columns."""
    before, after = count.shares[list(pair.samples)]
    if not _multiplied(before, after) or _lie_outside(claim, marked, after > before, pair):
        return None
    words, figures = share_went(before, after, of="")
    others = pair.name(*claim.columns[1:])
    change = f"follows {others} more closely than it did"
    if after > before:
        figures["share"] = float((after - before) / (1 - before))
        change = f"no longer follows {others} in about {percents(figures['share'])[0]} of rows"
    text = f"{pair.name(claim.columns[0])} {change} (it is far off in {words})"
    counted = "" if _is_drawn(claim, marked) else claim.phrase
    return Statement(
        claim.kind, claim.columns, text, figures, marked, of_all_rows=True, counted=counted
    )


def _lie_outside(claim: CountedRows, marked: Bools, rose: bool, pair: SamplePair) -> bool:
    """Return whether the rows break a rule only where one sample has never had a column's values.

    Nothing says that the rule held there, and the plainer finding is that the column moved.
    """
    usual, odd = (pair.first, pair.second) if rose else (pair.second, pair.first)
    for variable in map(pair.pool.rows.variable, claim.columns):
        seen = variable.codes[usual & variable.present]
        codes = variable.codes[odd & marked]
        if variable.numbers is not None and seen.size and codes.size:
            outside = (codes < seen.min()) | (codes > seen.max())
            if outside.mean() > _MOSTLY:
                return True
    return False


def _gaps_differ(known: Floats, rows: Ints) -> bool:
    pooled = known.sum() / rows.sum()
    noise = math.sqrt(pooled * (1 - pooled) * np.sum(1 / rows))
    return bool(known.all() and np.ptp(known / rows) > _CLEAR * noise)


def _multiplied(before: float, after: float) -> bool:
    return bool(max(before, after) >= _TIMES_MORE * min(before, after))


def _is_drawn(claim: CountedRows, marked: Bools) -> bool:
    """Return whether a report can draw the change from the values of the held rows."""
    return claim.of_values and bool(marked.sum() >= _DRAWN_ROWS)
