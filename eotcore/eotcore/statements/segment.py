"""Statements that hold within a segment: the rows that meet a condition on one column."""

from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.forks import cached_property
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.statements.statement import Describe, SamplePair, Statement
from eotcore.wording import exact, quote

# A range is cut anew at the one of these quantiles that shows the change most clearly.
_CUTS = np.linspace(0.04, 0.96, 47)
# A condition is needless if the other rows changed by this share of the segment's change.
_AS_MUCH = 0.5
# So is one that leaves more than this share of the rows, unless the few others clearly differ.
_MOST_ROWS = 2 / 3
# Among the rows that have a value, the change must reach so many standard errors.
_CLEAR = 2.5


@dataclass(frozen=True, eq=False)
class Condition:
    """The rows whose code is ``code`` (``side`` 0), at most that (-1) or at least that (1)."""

    variable: Variable
    code: int  # -1 for the missing ones
    side: int = 0
    also: tuple[int, ...] = ()  # further levels of a category

    @cached_property
    def rows(self) -> Bools:
        codes = self.variable.codes
        if self.side:
            beyond = codes >= self.code if self.side > 0 else codes <= self.code
            return beyond & self.variable.present
        return np.isin(codes, (self.code, *self.also)) if self.also else codes == self.code

    def restricts(self, statement: Statement, marks: Floats, pair: SamplePair) -> Statement:
        """Put the condition before a statement that was made of its rows, from these marks."""
        words, figures = self._words(pair)
        return replace(
            statement,
            kind="segment",
            text=f"where {pair.name(self.variable.column)} {words}, {statement.text}",
            figures=statement.figures | figures,
            where=f"{self.variable.name} {words}",
            marked=self.rows,
            typical=(marks - marks[self.rows].mean()) * self.rows,
        )

    def _words(self, pair: SamplePair) -> tuple[str, dict[str, float]]:
        variable = self.variable
        if self.code < 0:
            return pair.gap_words(variable), {}
        if variable.numbers is None:
            levels = ", ".join(quote(variable.levels[k]) for k in sorted((self.code, *self.also)))
            return f"in ({levels})" if self.also else f"= {levels}", {}
        if not self.side:
            limit = float(variable.numbers[self.code])
            return f"= {exact(limit)}", {"where": limit}
        limit = variable.edge(self.code, self.side)
        return f"{'>=' if self.side > 0 else '<='} {exact(limit)}", {"where": limit}


def within(
    condition: Condition, marks: Floats, present: Bools, describe: Describe, pair: SamplePair
) -> Statement | None:
    """Describe a change of the marks in a segment, or in all rows if it is not confined to that.

    ``present`` are the rows in which the marks mean something.
    """
    known = pair.within(present)
    if condition.side:
        codes = {condition.variable.code_at(share) for share in _CUTS} | {condition.code}
        ranges = (replace(condition, code=code) for code in sorted(codes))
        condition = max(ranges, key=lambda each: abs(known.within(each.rows).z(marks)))
    inside = known.within(condition.rows)
    outside = known.within(~condition.rows)
    if min(inside.sizes) < FEWEST or abs(inside.z(marks)) < _CLEAR:
        return None
    statement = describe(pair.within(condition.rows))
    if statement is None:
        return None
    # The statement may be about the column's own values, where the marks were its residuals.
    stated = marks if statement.kind != "shift" or statement.typical is None else statement.typical
    if _is_confined(stated, inside, outside):
        return condition.restricts(statement, marks, pair)
    return describe(pair) if abs(known.z(stated)) >= _CLEAR else None


def _is_confined(marks: Floats, inside: SamplePair, outside: SamplePair) -> bool:
    """Return whether there are other rows, and the marks rose clearly less in them."""
    if not outside.filled:
        return bool(outside.rows.any())
    here, there = (np.diff(pair.means(marks))[0] for pair in (inside, outside))
    if sum(inside.sizes) > _MOST_ROWS * (inside.rows | outside.rows).sum():
        error = marks[outside.rows].std() * np.sqrt(1 / outside.sizes[0] + 1 / outside.sizes[1])
        if abs(here - there) < (_CLEAR + 1) * error:
            return False
    return bool(here * there < _AS_MUCH * here**2)
