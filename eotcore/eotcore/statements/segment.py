"""Statements that hold within a segment."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.forks import cached_property
from eotcore.pooled.variable import Variable
from eotcore.statements.statement import SamplePair, Statement
from eotcore.wording import exact, quote

_CUTS = np.linspace(0.04, 0.96, 47)  # quantiles at which a range might really end


@dataclass(frozen=True, eq=False)
class Condition:
    """The rows whose code is ``code`` (side 0), at most that (-1) or at least that (1)."""

    variable: Variable
    code: int  # -1 for the missing ones
    side: int = 0

    @cached_property
    def rows(self) -> Bools:
        codes = self.variable.codes
        if not self.side:
            return np.asarray(codes == self.code)
        return np.asarray((self.side * (codes - self.code) >= 0) & self.variable.present)

    def condition(self) -> tuple[str, dict[str, float]]:
        """Its words after the column's name, and their figure."""
        if self.code < 0:
            return "is missing", {}
        if self.variable.numbers is None:
            return f"= {quote(self.variable.levels[self.code])}", {}
        limit = float(self.variable.numbers[self.code])
        limit = self.variable.edge(self.code, self.side) if self.side else limit
        return f"{('=', '>=', '<=')[self.side]} {exact(limit)}", {"where": limit}


def within(
    segment: Condition, marks: Floats, describe: Callable[[SamplePair], Statement], pair: SamplePair
) -> Statement:
    """The statement of some marks in a segment. A range is cut anew where that is clearest."""
    if segment.side:
        codes = {segment.variable.code_at(share) for share in _CUTS} | {segment.code}
        ranges = (replace(segment, code=code) for code in sorted(codes))
        segment = max(ranges, key=lambda s: abs(pair.within(s.rows).z(marks)))
    statement, (words, figures) = describe(pair.within(segment.rows)), segment.condition()
    column = segment.variable.column
    return replace(
        statement,
        kind="segment",
        text=f"where {pair.name(column)} {words}, {statement.text}",
        figures=statement.figures | figures,
        where=f"{segment.variable.name} {words}",
        marked=segment.rows,
        typical=(marks - marks[segment.rows].mean()) * segment.rows,
    )
