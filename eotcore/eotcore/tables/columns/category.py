"""Columns whose values are levels, and the reading of any column as text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self
from zlib import crc32

import numpy as np

from eotcore.tables.columns.base import FEW_LEVELS, ColumnKind, Evidence, Parsed, Role
from eotcore.tables.columns.items import ItemTrait, tag_traits
from eotcore.tables.columns.misspelling import Misspelling, RareCharacter, misspelling_traits
from eotcore.tables.columns.writing import (
    Length,
    LengthRange,
    WritingTrait,
    pattern_traits,
    plain_traits,
)
from eotcore.tables.pooling import TRUTH
from eotcore.tables.precision.ties import Tying
from eotcore.tables.table import Cells, without_unused_levels
from eotcore.tables.text import (
    AMBIGUOUS_GAPS,
    CODE_SPELLING,
    as_levels,
    clean,
    level_numbers,
    number_labels,
    relabel,
)
from eotcore.wording import count, quote

# A category with more levels than this in a preview may have millions. It is told apart by a
# hash, so that what happened to be previewed makes no difference between samples.
MOST_LEVELS = 8192
BUCKETS = 1 << 16
_CODE = re.compile(CODE_SPELLING)
_DECIMAL = re.compile(r"-?\d+\.\d*")


@dataclass(frozen=True, eq=False)
class CodedColumn(ColumnKind):
    """A column that is read as text, even where its cells spell numbers."""

    as_written: bool = False  # Whether "02116" and "2116" are two values.
    words: tuple[str, ...] = ()  # Those of "NA" and "None" that are values here, and no gaps.
    tying: Tying = field(default_factory=Tying)

    def parse(self, cells: Cells) -> Parsed:
        given = cells
        if cells.type == "numeric" and cells.levels is None:
            cells = replace(cells, values=self.tying(cells.values))
        cells = as_levels(cells)
        cells = relabel(cells, self._labels(cells.levels or ()))
        if self.as_written and given.written:
            cells = self._with_spellings(cells, given.written)
        return Parsed.of(Cells(self.name, "text", cells.values, cells.levels), given)

    def _labels(self, levels: Sequence[str]) -> Sequence[str | None]:
        """Return the levels with one spelling for a number: the text "1.0" is the number 1."""
        if self.as_written and "." not in "".join(levels):
            return levels
        numeric: Sequence[int] = range(len(levels))
        if self.as_written:
            decimals = (k for k in numeric if "." in levels[k] and _DECIMAL.fullmatch(levels[k]))
            numeric = [k for k in decimals if not _CODE.fullmatch(levels[k])]
        texts = [levels[k] for k in numeric]
        labels = list(levels)
        for k, number in zip(numeric, number_labels(texts, level_numbers(texts)), strict=True):
            labels[k] = number or labels[k]
        return labels

    def _with_spellings(self, cells: Cells, written: Cells) -> Cells:
        """Return the cells with codes as they were written, and with the words that are values."""
        texts = [clean(text) for text in written.levels or ()]
        is_code = written.lookup([bool(_CODE.fullmatch(text)) for text in texts], False)
        is_word = written.lookup([text in self.words for text in texts], False)
        levels = cells.levels or ()
        restored = is_word | (is_code & ~cells.missing)
        codes = np.where(restored, written.values + len(levels), cells.values)
        both = Cells(self.name, "text", codes, ())
        return without_unused_levels(relabel(both, [*levels, *texts]))


@dataclass(frozen=True, eq=False)
class CategoryColumn(CodedColumn):
    truths: tuple[str, ...] = ()  # Its words for false and true, if it has no other levels.
    buckets: dict[str, str] | None = None  # If levels are hashed, each hash's commonest level.
    descriptors: tuple[WritingTrait | Misspelling | RareCharacter | ItemTrait, ...] = ()

    @classmethod
    def fit(cls, evidence: Evidence, listed: bool = False) -> Self:
        """``listed`` says that the caller named the column in `categorical`."""
        given = evidence.cells
        column = cls(
            given.name, as_written=given.keeps_writing, words=_level_words(evidence, listed)
        )
        if given.type == "numeric" and given.levels is None:
            column = replace(column, tying=Tying.screened(given.values, given.storage))
        cells = column.parse(given).values
        levels = cells.levels or ()
        meanings = [TRUTH.get(level.lower()) for level in levels]
        if given.type == "boolean":
            return replace(column, truths=("false", "true"))
        if len(levels) == 2 and set(meanings) == {"false", "true"}:
            column = replace(column, truths=levels if meanings[0] == "false" else levels[::-1])
        if evidence.preview and len(levels) > MOST_LEVELS:
            rising = (levels[code] for code in np.argsort(cells.counts, kind="stable").tolist())
            return replace(column, buckets={_bucket(level): level for level in rising})
        if not evidence.described:
            return column
        if tags := tag_traits(cells):
            return replace(column, descriptors=tuple(tags))
        traits = [*plain_traits(cells.name), *misspelling_traits(cells)]
        traits += pattern_traits(cells, coarse=False)
        if len(levels) > FEW_LEVELS:
            traits += [Length(cells.name), LengthRange.fit(cells)]
        return replace(column, descriptors=tuple(traits))

    @property
    def role(self) -> Role:
        return "category"

    def parse(self, cells: Cells) -> Parsed:
        parsed = super().parse(cells)
        labels: Sequence[str] = parsed.values.levels or ()
        if self.truths and (cells.type == "boolean" or self.truths == ("false", "true")):
            spelling = dict(zip(("false", "true"), self.truths, strict=True))
            labels = [spelling.get(TRUTH.get(label.lower(), ""), label) for label in labels]
        if self.buckets is not None:
            labels = [self.buckets.get(b) or f"(other values {b})" for b in map(_bucket, labels)]
        return replace(parsed, values=relabel(parsed.values, labels))

    def restore(self, cells: Cells) -> Cells:
        if cells.type != "numeric" or cells.levels is not None:
            return cells
        return replace(cells, values=Tying.screened(cells.values, cells.storage)(cells.values))


def _bucket(level: str) -> str:
    return str(crc32(level.encode()) % BUCKETS)


def gap_words(cells: Cells) -> dict[str, int]:
    """Return how many of a column's cells were read as missing for saying "NA" or "None"."""
    written = cells.written
    if written is None:
        return {}
    counts = zip(written.levels or (), written.counts.tolist(), strict=True)
    return {word: times for word, times in counts if times and word in AMBIGUOUS_GAPS}


def _level_words(evidence: Evidence, listed: bool) -> tuple[str, ...]:
    """Return those of "NA" and "None" that fit among the levels, and warn where it is a guess."""
    cells = evidence.cells
    if cells.type != "text" or not cells.keeps_writing:
        return ()
    found = gap_words(cells)
    levels = cells.levels or ()
    words = []
    for word in AMBIGUOUS_GAPS:
        if word in evidence.options.missing_values or not (word in found or evidence.preview):
            continue
        cells_with = f"{count(found.get(word, 0), 'cell')} of {quote(cells.name)}"
        if listed:
            words.append(word)
        elif word not in found or word in evidence.gap_words:
            continue
        elif _fits_among(word, levels):
            words.append(word)
            remedy = "If it marks a missing value, add it to `missing_values`."
            evidence.warn(
                "gap_or_level", f"Read {quote(word)} in {cells_with} as a level. {remedy}"
            )
        else:
            remedy = "If it is a level, list the column in `categorical`."
            evidence.warn(
                "gap_or_level", f"Read {quote(word)} in {cells_with} as missing. {remedy}"
            )
    return tuple(words)


def _fits_among(word: str, levels: Sequence[str]) -> bool:
    """Return whether "NA" stands among short codes in capitals, or "None" among a few words."""
    if word == "NA":
        codes = sum(
            level.isalpha() and level.isupper() and 2 <= len(level) <= 5 for level in levels
        )
        return codes >= 0.9 * len(levels) > 0
    return 0 < len(levels) <= FEW_LEVELS and all(level[0].isupper() for level in levels)
