"""Free text and embeddings: the share of each word, and of each group of like rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Marginals, Part
from eotcore.calibration.scans import Scan
from eotcore.parts.probes import BuiltPart, Probe, weight_and_penalties
from eotcore.planning.limits import GROUPED_ROWS
from eotcore.pooled.pool import Pool
from eotcore.pooled.rows import Rows
from eotcore.pooled.texts import PooledTexts, Subsample
from eotcore.pooled.variable import Variable
from eotcore.result import Change
from eotcore.statements import topics
from eotcore.statements.statement import SamplePair, Statement
from eotcore.statements.topics import SetShares
from eotcore.text.groups import Groups
from eotcore.text.vectors import TRIED_ROWS, is_embedding, numbered_families
from eotcore.text.words import Words, sparse_rows

_CHANGE: Change = "topic"
_MOST_WEIGHT = 16.0
# The weight of one column's words, of the topics that its words make, and of the groups in an
# embedding, which the caller has asked for or brought.
_WORDS_WEIGHT = 1.5
_WORD_TOPICS_WEIGHT = 2.0
_EMBEDDING_WEIGHT = 10.0
# A topic says more than one of its words, and a group more than the axes that it moves.
_WORD_PRIORITY = 1.5
_TOPIC_PRIORITY = 2.2
_GROUP_PRIORITY = 3.0


@dataclass(frozen=True, eq=False)
class _Family:
    """Probes that each mark one set of rows. Their marks are only made for the few that matter."""

    rows: Rows
    subsample: Subsample
    members: Any  # (sets, rows of the subsample), sparse
    marks: Any  # The same shape. A row on the edge of a group is marked in part.
    state: Callable[[SetShares, int], Statement]
    weight: float
    priority: float
    column: int | None = None
    axes: Sequence[Variable] = ()  # The columns of the caller's own embedding.

    def __len__(self) -> int:
        return int(self.members.shape[0])

    def sums(self) -> Floats:
        """Return the centred sums (M, P) of the standardised marks over each unit."""
        rows = self.rows
        owners = sparse_rows(rows.owners[self.subsample.places, None], len(rows.kept))
        weights = owners.multiply(self.subsample.gains[:, None]).tocsr()
        counts = (self.marks @ weights).toarray().T
        totals = weights.sum(axis=0)
        shares = counts.sum(axis=0) / totals.sum()
        squares = self.marks.power(2) @ self.subsample.gains - totals.sum() * shares**2
        spreads = np.sqrt(np.maximum(squares, 1e-9) / len(rows))
        return rows.units.centre((counts - np.outer(totals, shares)) / spreads * rows.gains)

    def probe(self, index: int) -> Probe:
        marks = self.marks[[index]].toarray()[0]
        gains = self.subsample.gains
        return Probe(
            self._at_all_rows(gains * (marks - np.average(marks, weights=gains))),
            self.weight / len(self),
            partial(self._describe, index),
            self.column,
            None if self.column is None else _CHANGE,
            related=[axis.column for axis in self.axes],
            priority=self.priority,
        )

    def _describe(self, index: int, pair: SamplePair) -> Statement | None:
        places = self.subsample.places
        read = pair.within(self._at_all_rows(self.subsample.gains) > 0)
        if not read.filled:
            return None
        gains = self.subsample.gains * self.rows.gains[self.rows.owners[places], 0]
        sets = SetShares(self.members, pair.first[places], pair.second[places], gains)
        # If one axis shows as much as the group does, that axis is the plainer thing to name.
        if any(abs(read.z(axis.scores)) > abs(sets.rises[index]) for axis in self.axes):
            return None
        statement = self.state(sets, index)
        assert statement.marked is not None and statement.typical is not None
        return replace(
            statement,
            columns=[] if self.column is None else [self.column],
            marked=self._at_all_rows(1.0 * statement.marked) > 0,
            typical=self._at_all_rows(statement.typical),
        )

    def _at_all_rows(self, values: Floats) -> Floats:
        """Return the subsample's values among the pooled rows, where the others have 0."""
        spread = np.zeros(len(self.rows), np.float32)
        spread[self.subsample.places] = values
        return spread


def build(pool: Pool) -> BuiltPart | None:
    families = [family for texts in pool.texts for family in _text_families(pool, texts)]
    return _scan(pool.rows, families)


def build_for_vectors(pool: Pool) -> BuiltPart | None:
    return _scan(pool.rows, list(_vector_families(pool.rows)))


def _scan(rows: Rows, families: list[_Family]) -> BuiltPart | None:
    """Build the part that asks whether any set's share of the rows differs between samples."""
    probes = [partial(family.probe, index) for family in families for index in range(len(family))]
    if not probes:
        return None
    owners = [family for family in families for _ in range(len(family))]
    sums = np.hstack([family.sums() for family in families if len(family)])
    priors = [family.weight / len(family) for family in owners]
    weight, penalties = weight_and_penalties(priors, _MOST_WEIGHT)
    scan = Scan.of(sums, penalties, rows.units).allowing_for_skew(rows.units)
    marginals = None
    if families[0].column is not None:
        strengths = np.sum((rows.units.observed()[:, 0] @ sums) ** 2, axis=0) - penalties
        columns = np.array([family.column for family in owners])
        marginals = Marginals(columns, (_CHANGE,) * len(probes), strengths)
    return BuiltPart(Part(weight, scan, marginals), lambda place: probes[place]())


def _text_families(pool: Pool, column: PooledTexts) -> Iterator[_Family]:
    rows = pool.rows
    name = pool.data.columns[column.column].name
    texts = column.at(column.worded)
    words, members = Words.of(texts).sets()
    state = partial(topics.word, name=name, texts=texts, words=words, alpha=pool.plan.options.alpha)
    yield _Family(
        rows, column.worded, members, members, state, _WORDS_WEIGHT, _WORD_PRIORITY, column.column
    )

    texts = column.at(column.grouped)
    groups = Groups.of_texts(texts, pool.embedding if column.meaning else None)
    state = partial(topics.topic, name=name, texts=texts, groups=groups)
    weight = _EMBEDDING_WEIGHT if column.meaning else _WORD_TOPICS_WEIGHT
    yield _Family(
        rows,
        column.grouped,
        groups.members,
        groups.degrees,
        state,
        weight,
        _TOPIC_PRIORITY,
        column.column,
    )


def _vector_families(rows: Rows) -> Iterator[_Family]:
    for places in numbered_families([variable.name for variable in rows.numeric]):
        axes = [rows.numeric[place] for place in places]
        if not is_embedding(np.array([axis.values[rows.learning[:TRIED_ROWS]] for axis in axes]).T):
            continue
        complete = np.all([axis.present for axis in axes], axis=0)
        subsample = Subsample.of(rows, complete, GROUPED_ROWS)
        groups = Groups.of_vectors(np.array([axis.values[subsample.places] for axis in axes]).T)
        state = partial(topics.group, axes=[axis.name for axis in axes], groups=groups)
        yield _Family(
            rows,
            subsample,
            groups.members,
            groups.degrees,
            state,
            _EMBEDDING_WEIGHT,
            _GROUP_PRIORITY,
            axes=axes,
        )
