"""Measures of free text: how far any word, and any topic, has moved from the reference's texts.

A new topic is in no list that could be learnt beforehand. So a window's texts are pooled with some
of the reference's, and sorted into topics afresh.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.errors import InputError
from eotcore.forks import cached_property
from eotcore.planning.cost import text_seconds
from eotcore.profiles.measures import (
    FEWEST_ROWS,
    Measure,
    Observation,
    ParsedRows,
    key_of,
    unobserved,
)
from eotcore.result import Kind, Notice
from eotcore.statements import topics
from eotcore.statements.statement import Statement
from eotcore.statements.topics import SetShares
from eotcore.tables import Header, Table
from eotcore.tables.columns.text import Passage
from eotcore.text.groups import Groups
from eotcore.text.model import SETTING, Embedding, sentence_model
from eotcore.text.notices import about_long_texts
from eotcore.text.words import Words, distinct_texts, is_prose
from eotcore.wording import quote

REFERENCE_TEXTS = 1500
WINDOW_TEXTS = 1000
"""A profile keeps at most so many texts of a column, and reads so many of a window."""
# By chance alone, the largest of P correlated normal deviates is about this much below √(2 ln P).
_CHANCE_OFFSET = 1.0
# It has this many times less variance than any one of them.
_STEADIER = 3
_WORD_ALPHA = 0.01  # The chance that a finding names a further word that has not moved.


@dataclass(frozen=True, eq=False)
class _Scan:
    """The words or the topics of the reference's texts, followed by a window's."""

    sets: SetShares
    state: Callable[[SetShares, int], Statement]

    @property
    def clearest(self) -> int:
        return int(np.abs(self.sets.rises).argmax())

    def observe(self, measure: Measure) -> Observation:
        """Observe the clearest change of share, less what chance gives among so many sets."""
        sets = self.sets
        rows = 1 / (1 / sets.first.sum() + 1 / sets.second.sum())
        if not sets.rises.any():
            return Observation(measure, 0.0, rows, 0.0)
        size = abs(sets.rises[self.clearest])
        beyond = max(0.0, size - math.sqrt(2 * math.log(2 * len(sets.rises))) + _CHANCE_OFFSET)
        before, after = sets.shares(self.clearest)
        shown = abs(after - before) * beyond / size
        return Observation(measure, beyond * math.sqrt(_STEADIER / rows), rows, shown)


@dataclass(frozen=True, eq=False)
class ReferenceTexts:
    """Some training texts of one column, and what the sentence model made of them."""

    passage: Passage
    texts: tuple[str, ...]
    embedding: Embedding | None

    @classmethod
    def of(cls, passage: Passage, batch: ParsedRows) -> "ReferenceTexts":
        _, texts = _spread(passage, batch, REFERENCE_TEXTS)
        meant = passage.meaning and texts
        embedding = sentence_model().embed(distinct_texts(texts)[0]) if meant else None
        return cls(passage, tuple(texts), embedding)

    @property
    def warnings(self) -> list[Notice]:
        return about_long_texts(self.passage.column, self.texts, self.embedding)

    @cached_property
    def measures(self) -> list[Measure]:
        """That of the words, and that of the topics."""
        return [self._measure("words", "word"), self._measure("topic", "topic")]

    def observe(self, batch: ParsedRows) -> Iterator[Observation]:
        """Raises :class:`InputError` if the sentence model is not the one that was learnt with."""
        _, texts = _spread(self.passage, batch, WINDOW_TEXTS)
        for measure in self.measures:
            enough = min(len(texts), len(self.texts)) >= FEWEST_ROWS
            yield (
                self._scan(measure.kind, texts).observe(measure) if enough else unobserved(measure)
            )

    def statement(self, kind: Kind, batch: ParsedRows) -> Statement:
        """Say what a measure has seen. The statement's ``typical`` scores the window's rows."""
        rows, texts = _spread(self.passage, batch, WINDOW_TEXTS)
        scan = self._scan(kind, texts)
        missing = batch[self.passage.column].missing
        gains: Floats = np.where(scan.sets.second, np.count_nonzero(~missing) / len(rows), 1.0)
        statement = scan.state(replace(scan.sets, gains=gains), scan.clearest)
        typical = np.zeros(len(missing))
        if (
            statement.typical is not None
            and statement.figures["second"] > statement.figures["first"]
        ):
            typical[rows] = statement.typical[scan.sets.second]
        return replace(statement, typical=typical)

    def _measure(self, kind: Kind, noun: str) -> Measure:
        name = self.passage.column
        label = f"the change beyond chance in one {noun} of {quote(name)}"
        return Measure(
            key_of(name, kind), kind, (name,), label, f"{label} is ", share=True, rising=True
        )

    def _scan(self, kind: Kind, window: list[str]) -> _Scan:
        name = self.passage.column
        texts = [*self.texts, *window]
        if kind == "words":
            words, members = Words.of(texts).sets()
            state = partial(topics.word, name=name, texts=texts, words=words, alpha=_WORD_ALPHA)
        else:
            groups = Groups.of_texts(texts, self._embedding_with(window))
            members = groups.members
            state = partial(topics.topic, name=name, texts=texts, groups=groups)
        second = np.arange(len(texts)) >= len(self.texts)
        sets = SetShares(members, ~second, second, np.ones(len(texts)), " in the reference")
        return _Scan(sets, state)

    def _embedding_with(self, window: list[str]) -> Embedding | None:
        if self.embedding is None:
            return None
        model = sentence_model()
        if model.id.digest != self.embedding.model.digest:
            raise InputError(
                f"The profile was learnt with the sentence model {self.embedding.model}, and this "
                f"is {model.id}. Set {SETTING} to the first, or learn the profile again.",
                code="text_model_mismatch",
                column=self.passage.column,
                option="text",
            )
        return Embedding.joined([self.embedding, model.embed(distinct_texts(window)[0])])


def reading_seconds(preview: Table, meant: Sequence[str], rows: float) -> float:
    """Estimate the time that the free text takes in a window of ``rows`` like the preview's.

    ``meant`` are the columns that `text` names.
    """
    header = Header(preview, None)
    embedded = {index for name in meant for index in header.matching(name)}
    read = min(rows, WINDOW_TEXTS)
    pooled = read + REFERENCE_TEXTS
    seconds = 0.0
    for index, column in enumerate(preview.columns):
        levels = column.levels or ()
        some = levels[:: 1 + len(levels) // 200]
        if index in embedded or (4 * len(levels) > preview.rows and is_prose(some)):
            seconds += text_seconds(some, 2 * pooled, pooled, read * (index in embedded))
    return seconds


def _spread(passage: Passage, batch: ParsedRows, most: int) -> tuple[Ints, list[str]]:
    """Return some rows that have a text, spread evenly over all that do, and their texts."""
    parsed = batch[passage.column]
    rows = np.flatnonzero(~parsed.values.missing)
    if len(rows) > most:
        rows = rows[np.arange(most) * len(rows) // most]
    return rows, list(passage.texts({passage.column: parsed.take(rows)}))
