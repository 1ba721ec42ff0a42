"""Columns of lists and maps, which unlike vectors do not line up as columns."""

from dataclasses import dataclass, replace
from typing import Self

from eotcore.tables.columns.base import ColumnKind, Evidence, Parsed, Unreadable
from eotcore.tables.columns.items import (
    BRACKETS,
    ItemMean,
    ItemTrait,
    ListLength,
    describe_lengths,
    is_list,
    item_means,
    item_traits,
)
from eotcore.tables.table import Cells
from eotcore.tables.text import as_levels, relabel
from eotcore.wording import listing, quote


@dataclass(frozen=True, eq=False)
class ListColumn(ColumnKind):
    descriptors: tuple[ListLength | ItemMean | ItemTrait | Unreadable, ...] = ()
    holds = "lists"

    @classmethod
    def fit(cls, evidence: Evidence) -> Self:
        name = evidence.cells.name
        parsed = cls(name).parse(evidence.cells)
        length = ListLength(name)
        derived: list[ListLength | ItemMean] = [length]
        traits: list[ItemTrait | Unreadable] = [*Unreadable.fit(parsed, "a list")]
        if evidence.described:
            derived += item_means(parsed.values)
            traits += item_traits(parsed.values, BRACKETS)
        message = (
            f"Column {quote(name)} holds lists of {describe_lengths(length({name: parsed}))}. "
            f"They are tested as {listing([one.name for one in derived])}, and their items "
            f"{'by the share of rows that has each' if evidence.described else 'are not'}."
        )
        evidence.warn("list_lengths", message)
        return cls(name, (*derived, *traits))

    def parse(self, cells: Cells) -> Parsed:
        text = as_levels(cells)
        lists = relabel(text, [level if is_list(level) else None for level in text.levels or ()])
        missing = cells.missing
        return Parsed(replace(lists, name=self.name), cells, missing, lists.missing & ~missing)


def holds_lists(cells: Cells, share: float) -> bool:
    """Return whether at least this share of a text column's cells are in brackets."""
    levels = cells.levels or ()
    if cells.type != "text" or not any(map(is_list, levels[:: 1 + len(levels) // 100])):
        return False
    counts = cells.counts
    return bool(counts[list(map(is_list, levels))].sum() >= share * counts.sum())
