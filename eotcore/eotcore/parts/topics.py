"""Free text and embeddings: the share of each word, and of each group of like rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Marginals, Part
from eotcore.calibration.scans import Scan
from eotcore.parts.probes import BuiltPart, Probe, weight_and_penalties
from eotcore.planning.limits import GROUPED_ROWS
from eotcore.pooled.pool import Pool
from eotcore.pooled.rows import Rows
from eotcore.pooled.texts import PooledTexts, Subsample
from eotcore.pooled.vectors import distinct_vectors, is_embedding, numbered_families
from eotcore.result import Change
from eotcore.statements import topics
from eotcore.statements.statement import SamplePair, Statement
from eotcore.statements.topics import RowSets
from eotcore.text.groups import FEWEST_ROWS, Groups, vector_products
from eotcore.text.words import Words, sparse_rows

_CHANGE: Change = "topic"
_MOST_WEIGHT = 16.0
# The weight of one column's words, of the topics that its words make, and of the groups in an
# embedding, which the caller has asked for or brought.
_WORDS_WEIGHT = 1.5
_WORD_TOPICS_WEIGHT = 2.0
_EMBEDDING_WEIGHT = 10.0
_MOST_WORDS = 2048  # The commonest of a column.
# A topic says more than one of its words, and a group more than the axes that it moves.
_WORD_PRIORITY = 1.5
_TOPIC_PRIORITY = 2.2
_GROUP_PRIORITY = 3.0


@dataclass(frozen=True, eq=False)
class _Family:
    """Probes that each mark one set of rows. Their marks are only made for the few that matter."""

    sets: RowSets
    weight: float
    describe: Callable[[int, SamplePair], Statement | None]
    priority: float
    column: int | None = None

    def __len__(self) -> int:
        return int(self.sets.members.shape[0])

    def sums(self, rows: Rows) -> Floats:
        """Return the centred sums (M, P) of the standardised marks over each unit."""
        subsample = self.sets.subsample
        owners = sparse_rows(rows.owners[subsample.places, None], len(rows.kept))
        weights = owners.multiply(subsample.gains[:, None]).tocsr()
        counts = (self.sets.members @ weights).toarray().T
        totals = weights.sum(axis=0)
        shares = counts.sum(axis=0) / totals.sum()
        spreads = np.sqrt(np.maximum(shares * (1 - shares), 1e-12) * totals.sum() / len(rows))
        return rows.units.centre((counts - np.outer(totals, shares)) / spreads * rows.gains)

    def probe(self, index: int, rows: Rows) -> Probe:
        inside = self.sets.inside(index)
        gains = self.sets.subsample.gains
        marks = self.sets.spread(gains * (inside - np.average(inside, weights=gains)), len(rows))
        return Probe(
            marks,
            self.weight / len(self),
            partial(self.describe, index),
            self.column,
            None if self.column is None else _CHANGE,
            priority=self.priority,
        )


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    found = [family for texts in pool.texts for family in _text_families(pool, texts)]
    return _scan(rows, found)


def build_for_vectors(pool: Pool) -> BuiltPart | None:
    return _scan(pool.rows, list(_vector_families(pool.rows)))


def _scan(rows: Rows, families: list[_Family]) -> BuiltPart | None:
    """Build the part that asks whether any set's share of the rows differs between samples."""
    probes = [(family, index) for family in families for index in range(len(family))]
    if not probes:
        return None
    sums = np.hstack([family.sums(rows) for family in families if len(family)])
    priors = [family.weight / len(family) for family, _ in probes]
    weight, penalties = weight_and_penalties(priors, _MOST_WEIGHT)
    scan = Scan.of(sums, penalties, rows.units).allowing_for_skew(rows.units)
    marginals = None
    if families[0].column is not None:
        strengths = np.sum((rows.units.observed()[:, 0] @ sums) ** 2, axis=0) - penalties
        columns = np.array([family.column for family, _ in probes])
        marginals = Marginals(columns, (_CHANGE,) * len(probes), strengths)
    return BuiltPart(
        Part(weight, scan, marginals), lambda k: probes[k][0].probe(probes[k][1], rows)
    )


def _text_families(pool: Pool, texts: PooledTexts) -> Iterator[_Family]:
    words = Words.of(texts.at(texts.worded.places))
    counts = words.matrix.sum(axis=0)
    varying = np.minimum(counts, len(texts.worded.places) - counts)
    kept = np.argsort(-varying, kind="stable")[:_MOST_WORDS]
    kept = kept[varying[kept] >= FEWEST_ROWS]
    sets = RowSets(texts.worded, words.matrix[:, kept].T.tocsr())
    describe = partial(topics.word, texts, sets, [words.vocabulary[k] for k in kept])
    yield _Family(sets, _WORDS_WEIGHT, describe, _WORD_PRIORITY, texts.column)

    distinct, items = texts.items()
    if texts.meaning:
        products = vector_products(pool.embedding.of(distinct).vectors)
    else:
        products = Words.of(distinct).products()
    groups = Groups.of(products, items)
    sets = RowSets(texts.grouped, groups.members)
    weight = _EMBEDDING_WEIGHT if texts.meaning else _WORD_TOPICS_WEIGHT
    describe = partial(topics.topic, texts, sets, groups)
    yield _Family(sets, weight, describe, _TOPIC_PRIORITY, texts.column)


def _vector_families(rows: Rows) -> Iterator[_Family]:
    for places in numbered_families([variable.name for variable in rows.numeric]).values():
        axes = [rows.numeric[place] for place in places]
        if not is_embedding(np.array([axis.values[rows.learning[:256]] for axis in axes]).T):
            continue
        complete = np.all([axis.present for axis in axes], axis=0)
        subsample = Subsample.of(rows, complete, GROUPED_ROWS)
        vectors = np.array([axis.values[subsample.places] for axis in axes]).T
        distinct, items = distinct_vectors(vectors)
        groups = Groups.of(vector_products(distinct), items)
        sets = RowSets(subsample, groups.members)
        describe = partial(topics.group, axes, sets, groups)
        yield _Family(sets, _EMBEDDING_WEIGHT, describe, _GROUP_PRIORITY)
