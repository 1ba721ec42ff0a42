"""What every column type has: how it is fitted, how it parses cells, and its descriptors.

A descriptor is a frozen function of a row's cells, which never sees the row's sample. A
:class:`Derived` one is tested like a column. A :class:`Trait` only sorts the cells into kinds, and
the share of each kind is tested.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np

from eotcore.arrays import Bools, Ints, frozen_marks
from eotcore.errors import InputError
from eotcore.forks import cached_property
from eotcore.options import Options
from eotcore.result import Kind, Notice
from eotcore.tables.masks import Masker
from eotcore.tables.samples import Samples
from eotcore.tables.table import MISSING_CODE, Cells, without_unused_levels
from eotcore.tables.text import is_padded, number_label, timestamp_labels
from eotcore.wording import count, quote

# The values of a "label" are not compared, and of a "stamp" only what `derive` makes of them.
Role = Literal["number", "category", "list", "label", "stamp"]
ORDINARY = ""  # The level of a trait for cells about which it has nothing to say.
FEW_LEVELS = 12  # Up to this many distinct values can be the levels of any category.


@dataclass(frozen=True, eq=False)
class Evidence:
    """The pooled cells from which one column's type is fitted."""

    cells: Cells
    samples: Samples  # How the rows were delivered, which shows ids and times that move on.
    options: Options
    described: bool  # Whether traits are tested.
    series: bool = False  # Whether later windows will be read, and not only these rows.
    preview: bool = False  # Whether these are only some of the rows that will be read.
    gap_words: frozenset[str] = frozenset()  # What the table's columns of numbers write for a gap.
    notices: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code=code, message=message))


@dataclass(frozen=True, eq=False)
class Parsed:
    """One column of a batch of rows, as its type reads it."""

    values: Cells  # Floats or levels, with a gap where a cell is missing or unreadable.
    given: Cells  # The same cells before they were parsed, to quote from.
    missing: Bools
    unreadable: Bools

    @classmethod
    def of(cls, values: Cells, given: Cells | None = None) -> "Parsed":
        """Return a column in which every cell was readable."""
        missing = values.missing
        return cls(values, given or values, missing, frozen_marks(np.zeros_like(missing)))

    def take(self, rows: Ints | slice) -> "Parsed":
        values = without_unused_levels(self.values.take(rows))
        if self._is_as_given:
            return Parsed.of(values, replace(self.given, values=values.values))
        given = without_unused_levels(self.given.take(rows))
        return Parsed(values, given, self.missing[rows], self.unreadable[rows])

    @cached_property
    def _is_as_given(self) -> bool:
        """Whether these are numbers from which all else follows, so that only they need taking."""
        given = self.given
        is_same = given.values is self.values.values and given.levels is None and not given.written
        return is_same and np.array_equal(self.missing, given.missing) and not self.unreadable.any()

    @cached_property
    def masked(self) -> Masker:
        """Gives the values of a coded column under a mask."""
        return Masker(self.values)

    def example(self, row: int) -> str:
        """Return a cell that is not missing, as its table has it."""
        given, written = self.given, self.given.written
        if written and written.values[row] != MISSING_CODE:
            return written.text_at(row)
        if given.levels is not None:
            return given.text_at(row)
        if given.type == "timestamp":
            return timestamp_labels(given.values[row : row + 1])[0]
        return number_label(float(given.values[row]))

    @property
    def padded(self) -> Bools:
        """Which cells were written with space around them."""
        written = self.given.written
        if written is None:
            return np.zeros_like(self.missing)
        return written.lookup([is_padded(text) for text in written.levels or ()], False)


Row = Mapping[str, Parsed]  # The parsed columns of a batch, by name.


@dataclass(frozen=True)
class Descriptor:
    """A function of a row's cells that belongs to one of the caller's columns."""

    column: str
    subject: ClassVar[str]

    @property
    def key(self) -> str:
        """A name that stays the same between releases, such as "ordered_at/time_of_day"."""
        return f"{self.column}/{self.subject}"

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it comes from, its own first."""
        return (self.column,)

    def __call__(self, row: Row) -> Cells:
        raise NotImplementedError


@dataclass(frozen=True)
class Derived(Descriptor):
    """A descriptor whose values are tested as a column's are, such as a time of day."""

    role: ClassVar[Role] = "number"

    @property
    def name(self) -> str:
        """What it is called in a result."""
        return f"{self.column} ({self.subject.replace('_', ' ')})"


@dataclass(frozen=True)
class Trait(Descriptor):
    """A descriptor that gives each cell a level, or a gap where it does not apply."""

    kind: ClassVar[Kind] = "format"
    # The weight of each level in a test, which is low for one that occurs by nature.
    prior: ClassVar[float] = 1.0
    # How much it says about a cell, beside the other findings that the same rows give.
    priority: ClassVar[float] = 4.0
    # Whether a category's cells have it by the way, so that it moves with the mix of levels.
    incidental: ClassVar[bool] = False

    def phrase(self, level: str, example: str) -> str:
        """Return what is true of the cells with this level, to follow the column's name."""
        raise NotImplementedError

    def example(self, parsed: Parsed, row: int) -> str:
        """Return the text that :meth:`phrase` quotes for a row of the trait's column."""
        return parsed.example(row)

    def flag(self, marked: Bools, applies: Bools) -> Cells:
        """Return the cells of a trait that has one level besides the ordinary one."""
        return self.coded(marked.astype(np.int32), (ORDINARY, "yes"), applies)

    def coded(self, codes: Ints, levels: Sequence[str], applies: Bools) -> Cells:
        """Return the trait's cells from each row's index into its levels."""
        if not applies.all():
            codes = np.where(applies, codes, MISSING_CODE)
        return Cells(self.key, "text", codes, tuple(levels))


def is_ordinary(cells: Cells) -> bool:
    """A quick screen of a trait's cells: True only if none has a level but the ordinary one."""
    return (cells.levels or ())[:1] == (ORDINARY,) and cells.values.max(initial=0) == 0


@dataclass(frozen=True)
class Unreadable(Trait):
    """Cells that do not read as their column's type."""

    one: str  # What the other cells are, as in "a number".
    words: tuple[str, ...] = ()  # Those that are so common that each is counted apart.
    subject = "unreadable"
    kind = "unreadable"
    priority = 4.5
    _COMMON: ClassVar[float] = 0.03  # The share of rows from which a word is counted apart.

    @classmethod
    def fit(cls, parsed: Parsed, one: str) -> list["Unreadable"]:
        """Return one trait for all such cells, and a second that leaves out any common words."""
        given = parsed.given
        if given.levels is None:
            return [cls(given.name, one)]
        counts = given.take(parsed.unreadable).counts
        common = np.flatnonzero(counts >= max(2, cls._COMMON * len(given.values)))
        words = tuple(sorted(given.levels[code] for code in common))
        return [cls(given.name, one), *([cls(given.name, one, words)] if words else [])]

    @property
    def key(self) -> str:
        return super().key + ("_word" if self.words else "")

    def __call__(self, row: Row) -> Cells:
        parsed = row[self.column]
        codes = parsed.unreadable.astype(np.int32)
        if self.words and parsed.given.levels is not None:
            places = {word: 2 + index for index, word in enumerate(self.words)}
            codes *= parsed.given.lookup([places.get(text, 1) for text in parsed.given.levels], 0)
        levels = (ORDINARY, "other", *(f"={word}" for word in self.words))
        return self.coded(codes, levels, ~parsed.missing)

    def phrase(self, level: str, example: str) -> str:
        if level.startswith("="):
            return f"is {quote(level[1:])}"
        nor = "".join(f" or {quote(word)}" for word in self.words)
        return f"is not {self.one}{nor}, like {quote(example)},"


@dataclass(frozen=True, eq=False)
class ColumnKind:
    """A fitted column type. This base tests nothing but which cells are missing."""

    name: str
    descriptors: tuple[Descriptor, ...] = ()  # Each type lists the classes that it may store here.
    holds: ClassVar[str] = "values"
    one: ClassVar[str] = "one"  # Completes "the column holds values, but 'x' is not …".

    @property
    def role(self) -> Role:
        return "label"

    @property
    def derived(self) -> list[Derived]:
        return [one for one in self.descriptors if isinstance(one, Derived)]

    @property
    def traits(self) -> list[Trait]:
        return [one for one in self.descriptors if isinstance(one, Trait)]

    @property
    def compared(self) -> bool:
        """Whether its values are tested, or something that is derived from them."""
        return self.role != "label" or bool(self.derived)

    def parse(self, cells: Cells) -> Parsed:
        """Read the cells of any batch. The result for a cell does not depend on the others."""
        return Parsed.of(Cells(self.name, "numeric", np.where(cells.missing, np.nan, 0.0)), cells)

    def restore(self, cells: Cells) -> Cells:
        """Undo what another way of storing has done to a table that the fit did not see."""
        return cells

    def refusal(self, parsed: Parsed, samples: Samples) -> InputError:
        """Return the error for the first unreadable cell."""
        row = int(parsed.unreadable.argmax())
        others = int(parsed.unreadable.sum()) - 1
        more = f" (nor {'is' if others == 1 else 'are'} {count(others, 'other cell')})"
        problem = (
            f"the column holds {self.holds}, but {quote(parsed.example(row))} is not {self.one}"
            f"{more if others else ''}. Correct it, add it to `missing_values`, or list the "
            "column in `categorical`."
        )
        return samples.fault_at(row, self.name, "stray_text", problem)
