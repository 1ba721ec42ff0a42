"""Columns of free text, such as messages or reviews."""

from dataclasses import dataclass, replace
from typing import Self

from eotcore.tables.columns.base import Descriptor, Evidence, Row
from eotcore.tables.columns.category import CodedColumn
from eotcore.tables.columns.counters import ends_in_counter
from eotcore.tables.columns.ids import text_traits
from eotcore.tables.columns.items import ItemTrait, tag_traits
from eotcore.tables.columns.writing import Length, LengthRange, WritingTrait
from eotcore.tables.table import Cells
from eotcore.text.words import MOST_CHARACTERS


@dataclass(frozen=True)
class Passage(Descriptor):
    """The start of a text, whose words are tested, and with ``meaning`` its embedding too.

    A text that was cut has one character more than ``MOST_CHARACTERS``.
    """

    meaning: bool = False
    subject = "text"

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        return replace(cells, levels=tuple([x[: MOST_CHARACTERS + 1] for x in cells.levels or ()]))

    def texts(self, row: Row) -> tuple[str, ...]:
        """Return each row's passage, which is empty for a missing cell."""
        cells = self(row)
        levels = (*(cells.levels or ()), "")  # MISSING_CODE indexes the last entry.
        return tuple([levels[code] for code in cells.values.tolist()])


@dataclass(frozen=True, eq=False)
class TextColumn(CodedColumn):
    """Any two samples differ in their texts, so what is tested is what they say, and how."""

    descriptors: tuple[WritingTrait | ItemTrait | Passage, ...] = ()

    @classmethod
    def fit(cls, evidence: Evidence, meaning: bool = False) -> Self:
        column = cls(evidence.cells.name, as_written=True)
        cells = column.parse(evidence.cells).values
        if not meaning and (tags := tag_traits(cells)):
            return replace(column, descriptors=tuple(tags))
        counts_up = ends_in_counter(cells)
        lengths = (Length(cells.name, counts_up), LengthRange.fit(cells, counts_up))
        passage = Passage(cells.name, meaning)
        return replace(column, descriptors=(*text_traits(cells), *lengths, passage))


def passages(column: object) -> list[Passage]:
    """Return the passage of a column of free text, and nothing for any other column."""
    described = column.descriptors if isinstance(column, TextColumn) else ()
    return [one for one in described if isinstance(one, Passage)]
