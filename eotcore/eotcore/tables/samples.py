"""Which pooled rows belong to which sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Ints
from eotcore.errors import InputError
from eotcore.result import Notice
from eotcore.tables.messages import fault
from eotcore.tables.table import Cells
from eotcore.tables.text import level_numbers, natural_key
from eotcore.wording import count, listing, quote

MIN_ROWS = 2
MAX_GROUPS = 100


@dataclass(frozen=True, eq=False)
class Samples:
    """The pooled rows are those of the samples, one sample after another."""

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    source_rows: Ints | None = None  # where each pooled row stands in its table, if not in order
    places: Ints | None = None  # Where the rows of previews stand in the caller's tables.

    @property
    def slices(self) -> list[slice]:
        ends = np.cumsum(self.sizes).tolist()
        return [slice(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]

    def split(self, pooled: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """Each sample's rows of a pooled array."""
        return tuple(pooled[rows] for rows in self.slices)

    def fault_at(
        self, index: int, column: str, code: str, problem: str, option: str | None = None
    ) -> InputError:
        """An error at a pooled row, which it names as the caller counts rows."""
        name, rows = next(p for p in zip(self.names, self.slices, strict=True) if index < p[1].stop)
        row = index - rows.start if self.source_rows is None else self.source_rows[index]
        if self.places is not None:
            row = self.places[index if self.source_rows is None else row]
        return fault(code, problem, sample=name, row=int(row) + 1, column=column, option=option)


def sample_names(names: Sequence[str] | None, number: int) -> tuple[str, ...]:
    if names is None:
        return tuple([f"sample {i + 1}" for i in range(number)])
    if isinstance(names, str) or len(names) != number:
        problem = f"`names` must list one name for each of the {count(number, 'sample')}."
        raise fault("invalid_option", problem, option="names")
    given = tuple(map(str, names))
    if len(set(given)) < number:
        twice = next(name for name in given if given.count(name) > 1)
        problem = "two samples have this name. Give each its own."
        raise fault("duplicate_sample", problem, sample=twice, option="names")
    return given


def split_groups(cells: Cells) -> Samples:
    """Return one sample for each level of a column, in ascending order of the levels."""
    levels = cells.levels or ()
    kept, _ = choose_groups(cells.name, levels, cells.counts, 0)
    rows = [np.flatnonzero(cells.values == code) for code in kept]
    names = tuple(levels[code] for code in kept)
    return Samples(names, tuple(map(len, rows)), np.concatenate(rows))


def check_groups(column: str, distinct: int, max_groups: int) -> None:
    if distinct > max_groups:
        problem = (
            f"`group_by` would make {distinct:,} groups, and the limit is {max_groups:,}. "
            "Group by a column with fewer values, or bin this one."
        )
        raise fault("too_many_groups", problem, column=column, option="group_by")


def choose_groups(
    column: str, levels: Sequence[str], sizes: Ints, ungrouped: int
) -> tuple[list[int], list[Notice]]:
    """The levels that become samples, in order."""
    order = sorted(np.flatnonzero(sizes).tolist(), key=lambda code: _sort_key(levels[code]))
    kept = [code for code in order if sizes[code] >= MIN_ROWS]
    if len(kept) < 2:
        found = ", ".join(f"{quote(levels[c])} ({count(int(sizes[c]), 'row')})" for c in order[:8])
        problem = (
            f"`group_by` needs two groups of at least {MIN_ROWS} rows, and finds "
            f"{found or 'only empty cells'}{' …' if len(order) > 8 else ''}. "
            "Group by another column, or give a second sample."
        )
        raise fault("too_few_groups", problem, column=column, option="group_by")
    notices = []
    if ungrouped:
        message = f"Left out {count(ungrouped, 'row')} with no {quote(column)}."
        notices.append(Notice(code="rows_without_group", message=message))
    if small := [levels[code] for code in order if sizes[code] < MIN_ROWS]:
        message = f"Left out {count(len(small), 'group')} of one row: {listing(small)}."
        notices.append(Notice(code="small_groups", message=message))
    return kept, notices


def _sort_key(label: str) -> tuple[float, list[str], str]:
    """Numbers by value, then text."""
    number = float(level_numbers([label])[0])
    return np.inf if np.isnan(number) else number, natural_key(label), label
