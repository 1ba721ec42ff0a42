"""Nested groups of like items, found without knowing which sample an item comes from.

Each item is first averaged with its nearest neighbours, which evens out what is peculiar to it.
The items are then joined into two trees, whose branches are the groups: a narrow topic is a small
branch, and a broad one a large branch that holds it. Average linkage is the better at setting a
narrow topic apart, and Ward's at keeping a broad one together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.forks import NO_FORK
from eotcore.text.model import Embedding
from eotcore.text.words import FEWEST_ROWS, Words, distinct_texts, sparse_rows

_NEIGHBOURS = 10
_LARGEST = 0.6  # The share of all rows that a group may hold.
# A branch is a group if its next merger adds this share to it, or if it has doubled since the
# last group within it. Other branches are near copies of those.
_GROWTH = 0.15


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups of rows. Rows with equal contents are one item."""

    members: Any  # (groups, rows), sparse, 1 where the row is in the group
    degrees: Any  # The same shape: how much of the row's neighbourhood is in the group.
    items: Ints  # Each row's item.
    cosines: Floats  # (items, items)

    @classmethod
    def of_texts(cls, texts: Sequence[str], embedding: Embedding | None) -> "Groups":
        """Group texts by their meaning, or without an embedding by their words."""
        distinct, items = distinct_texts(texts)
        if embedding is None:
            return cls._of(Words.of(distinct).products(), items)
        return cls._of(_vector_products(embedding.of(distinct).vectors), items)

    @classmethod
    def of_vectors(cls, vectors: Floats) -> "Groups":
        """Group rows (rows, d). They are sorted first, so that their order cannot break a tie."""
        keys = np.ascontiguousarray(vectors).view(f"V{vectors[0].nbytes}")[:, 0]
        _, firsts, items = np.unique(keys, return_index=True, return_inverse=True)
        return cls._of(_vector_products(vectors[firsts]), items)

    @classmethod
    def _of(cls, products: Floats, items: Ints) -> "Groups":
        """Group rows by the inner products of their items' vectors, which are overwritten."""
        cosines = _normalised(_centred(products))
        links = _links(cosines)
        smoothed = _normalised(links @ np.ascontiguousarray((links @ cosines).T))
        members = sparse_rows(_groups(smoothed, np.bincount(items)), len(cosines))
        degrees = (members @ links).multiply(1 / links.sum(axis=0)[None]).tocsr()
        return cls(members[:, items], degrees[:, items], items, cosines)

    def closeness(self, rows: Bools) -> Floats:
        """Return each row's mean cosine with the given rows."""
        weights = np.bincount(self.items[rows], minlength=len(self.cosines)) / rows.sum()
        return np.asarray(self.cosines @ weights.astype(np.float32))[self.items]


def _vector_products(vectors: Floats) -> Floats:
    """Return the inner products of vectors (items, d) about their mean."""
    centred = vectors.astype(np.float64) - vectors.mean(axis=0, dtype=np.float64)
    narrow = (centred / (np.abs(centred).max() or 1)).astype(np.float32)
    return np.asarray(narrow @ narrow.T)


def _centred(products: Floats) -> Floats:
    means = products.mean(axis=1)
    products -= means
    products -= (means - means.mean())[:, None]
    return products


def _normalised(products: Floats) -> Floats:
    lengths = np.sqrt(np.maximum(products.diagonal(), 1e-12))
    products /= lengths
    products /= lengths[:, None]
    return products


def _links(cosines: Floats) -> Any:
    """Return the symmetric, sparse weights that tie each item to itself and its neighbours."""
    count = len(cosines)
    reach = min(_NEIGHBOURS, count // 10) + 1  # An item is its own nearest neighbour.
    nearest = [np.sort(np.argpartition(-row, reach - 1)[:reach]) for row in cosines]
    links = sparse_rows(nearest, count)
    links.data = np.take_along_axis(cosines, np.array(nearest), axis=1).clip(1e-6).ravel()
    return (links + links.T).tocsr()


def _groups(cosines: Floats, rows: Ints) -> list[Ints]:
    """Return the items of each group in either tree. ``rows`` counts each item's rows."""
    if len(cosines) < 2:
        return []
    with NO_FORK:
        from scipy.cluster.hierarchy import linkage  # slow to import
        from scipy.spatial.distance import squareform

    squares = np.maximum(1 - squareform(cosines, checks=False), 0)
    trees = linkage(squares, "average"), linkage(np.sqrt(squares), "ward")
    found = (items for tree in trees for items in _branches(tree[:, :2].astype(np.intp), rows))
    return list({items.tobytes(): items for items in found}.values())


def _branches(mergers: Ints, rows: Ints) -> list[Ints]:
    """Return the items of a tree's groups, given the two branches that each merger joins."""
    # Each open branch has its items, its rows, and the rows of the largest group within it.
    branches = {k: (np.array([k]), size, FEWEST_ROWS) for k, size in enumerate(rows.tolist())}
    most = _LARGEST * rows.sum()
    groups = []
    for number, pair in enumerate(mergers.tolist(), len(rows)):
        parts = [branches.pop(k) for k in pair]
        total = sum(size for _, size, _ in parts)
        largest = max(within for _, _, within in parts)
        for items, size, within in parts:
            stands_out = total >= (1 + _GROWTH) * size or size >= 2 * within
            if stands_out and FEWEST_ROWS <= size <= most:
                groups.append(np.sort(items))
                largest = max(largest, size)
        branches[number] = np.concatenate([items for items, _, _ in parts]), total, largest
    return groups
