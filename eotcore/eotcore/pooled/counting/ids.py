"""Ids that repeat. Of very many rows, a share of the ids is followed, each with all its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Bools, Ints
from eotcore.pooled.counting.binnings import hashed
from eotcore.pooled.counting.counts import LISTED_ROWS
from eotcore.tables.columns.ids import NO_ID

# About this many ids are followed at most, over all columns and samples.
_MOST_IDS = 1 << 22
_HASH_BITS = 24


def repeated_ids(hashes: Ints, labels: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Return one random row of each id that repeats, and the rows that repeat one of their sample.

    An id's rows come together, so only the ids, and not their rows, are independent evidence.
    """
    ordered = np.sort(hashes)
    repeated = ordered[1:][(ordered[1:] == ordered[:-1]) & (ordered[1:] != NO_ID)]
    bits = min(_HASH_BITS, len(hashes).bit_length() + 1)
    suspected = np.zeros(1 << bits, bool)
    suspected[hashed(repeated, bits)] = True
    rows = np.flatnonzero(suspected[hashed(hashes, bits)] & (hashes != NO_ID))
    ids = np.unique(hashes[rows], return_inverse=True)[1]
    within = ids * (int(labels.max(initial=0)) + 1) + labels[rows]
    copies = np.delete(rows, np.unique(within, return_index=True)[1])
    if _samples_share_ids(ids, within, labels):
        ids = within
    shuffled = rng.permutation(len(rows))
    _, firsts, counts = np.unique(ids[shuffled], return_index=True, return_counts=True)
    return rows[shuffled[firsts[counts > 1]]], copies


def _samples_share_ids(ids: Ints, within: Ints, labels: Ints) -> bool:
    """Return whether far more pairs of equal ids span two samples than chance would put there.

    The samples then list the same things, such as customers, and only a repeat within one of them
    is a repeat. Exchangeable rows next to never show this, so the test's level is kept.
    """
    sizes = np.bincount(labels)
    most = 4 * len(sizes)  # An id with more rows is a default, and names no one thing.

    def pairs(codes: Ints) -> float:
        counts = np.bincount(codes).astype(np.float64)
        counts = counts[counts <= most]
        return float(counts @ (counts - 1) / 2)

    apart = 1 - np.sum((sizes / max(1, len(labels))) ** 2)
    excess = (1 - apart) * pairs(ids) - pairs(within)
    return bool(excess > 4 * np.sqrt(apart * (1 - apart) * pairs(ids)))


def followed_share(ids: int) -> float:
    """Return the share of so many ids that is followed."""
    return min(1.0, _MOST_IDS / max(1, ids))


@dataclass(frozen=True, eq=False)
class Followed:
    """The rows whose id in one column is among those that are followed."""

    hashes: Ints
    owners: Ints  # each row's unit
    source_rows: Ints

    @classmethod
    def of(cls, hashes: Ints, owners: Ints, source_rows: Ints, share: float) -> "Followed":
        # Other bits choose the ids than those by which `repeated_ids` screens them.
        is_chosen: Bools = hashed(hashes, 63) % (1 << _HASH_BITS) < share * (1 << _HASH_BITS)
        rows = np.flatnonzero(is_chosen & (hashes != NO_ID))
        numbers = source_rows[rows]
        return cls(
            hashes[rows], owners[rows], numbers.astype(np.min_scalar_type(source_rows.max()))
        )

    @classmethod
    def joined(cls, parts: Sequence["Followed"]) -> "Followed":
        arrays = zip(*((p.hashes, p.owners, p.source_rows) for p in parts), strict=True)
        return cls(*map(np.concatenate, arrays))


@dataclass(frozen=True, eq=False)
class Repeats:
    """What the followed ids of one column show."""

    column: int
    share: float  # of the ids, that were followed
    marked: Ints  # For each unit, the repeating ids whose one marked row it has.
    copies: Ints  # For each sample, the rows that repeat an earlier one's id.
    rows: tuple[Ints, ...]  # The first of those rows in each sample.

    @classmethod
    def of(
        cls, column: int, share: float, followed: Followed, labels: Ints, rng: np.random.Generator
    ) -> "Repeats":
        """``labels`` has the sample of each unit."""
        samples = labels[followed.owners]
        marked, copies = repeated_ids(followed.hashes, samples, rng)
        by_sample = [copies[samples[copies] == k] for k in range(labels.max() + 1)]
        return cls(
            column,
            share,
            np.bincount(followed.owners[marked], minlength=len(labels)),
            np.array([len(rows) for rows in by_sample]),
            tuple(followed.source_rows[rows[:LISTED_ROWS]].astype(np.int64) for rows in by_sample),
        )
