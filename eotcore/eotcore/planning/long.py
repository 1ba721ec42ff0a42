"""A test of tables that stay out of memory."""

from collections.abc import Sequence
from dataclasses import dataclass

from eotcore.errors import InputError
from eotcore.planning.problem import Problem, pose
from eotcore.tables.encoding.census import Census
from eotcore.tables.encoding.encoded import Source
from eotcore.tables.encoding.selection import Selection
from eotcore.tables.encoding.streaming import Streamed
from eotcore.tables.sources.long import LongTable


@dataclass(frozen=True, eq=False)
class LongProblem(Problem):
    """Its ``data`` are the tables' previews, and its ``plan`` is a guess until they are counted."""

    selection: Selection
    tables: Sequence[LongTable]
    max_cells: int | None

    def count(self, table: int, bands: list[slice]) -> Census:
        return Census.of(self.selection, table, self.tables[table], bands)

    def counted(self, census: Census) -> tuple[Problem, Source]:
        """The true problem. It has all its rows only if its fit is not chunked after all."""
        source = Streamed(self.selection, self.tables, census)
        problem = pose(source.digest, self.options, None, source.extent)
        if problem.plan.chunked:
            return problem, source
        rows = source.extent.rows
        if problem.plan.resolves:
            check_held([n * len(problem.data.columns) for n in rows], 'test "l2"', self.max_cells)
        data = source.holding([source.read(k, slice(0, n)) for k, n in enumerate(rows)])
        data = data.expanded()
        return Problem(data, problem.plan, None), data


def check_held(cells: Sequence[int], option: str, max_cells: int | None) -> None:
    """Refuse to load long tables of these sizes for an option that needs all their rows."""
    if max_cells is not None and max(cells) > max_cells:
        raise InputError(
            f"With {option} a test holds all rows in memory, which is limited to {max_cells:,} "
            f"cells a table, and one has about {max(cells):,}: leave that out, or use fewer rows.",
            code="too_costly",
        )
