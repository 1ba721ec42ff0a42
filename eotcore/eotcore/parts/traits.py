"""The traits of cells: how they are written, whether they read, defaults, and ids that repeat."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from eotcore.arrays import Bools, Ints
from eotcore.parts.probes import BuiltPart, Probe, scan_means
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.seeds import Stream, generator
from eotcore.statements import single
from eotcore.statements.statement import SamplePair, Statement
from eotcore.tables.columns.ids import NO_ID
from eotcore.tables.columns.misspelling import is_variant
from eotcore.tables.encoding.encoded import TraitInfo

_MOST_WEIGHT = 3.0
# Above this share of the rows, a level's prior falls: a change in so many rows is easily seen.
_RARE = 0.04
_REPEATS_PRIOR = 1.0
_REPEATS_PRIORITY = 4.0
# So many of a trait's levels of a category are set against so many of the other sample's.
_MOST_EXAMINED = 20
_MOST_KNOWN = 500
# If one level of the category has this share of a trait's rows, it is plainer to name the level.
_ONE_LEVEL = 0.8


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    probes = [
        probe
        for trait, codes in zip(pool.data.traits, rows.traits, strict=True)
        for probe in _trait_probes(trait, codes)
    ]
    for column, hashes in zip(pool.data.ids, rows.ids, strict=True):
        probes += _repeat_probes(pool, column, hashes)
    return scan_means(rows, probes, _MOST_WEIGHT)


def _trait_probes(trait: TraitInfo, codes: Ints) -> Iterator[Probe]:
    applies = codes >= 0
    counts = np.bincount(codes[applies], minlength=len(trait.phrases))
    total = int(counts.sum())
    for code, rows in enumerate(counts[: len(trait.phrases)].tolist()):
        if min(rows, total - rows) < FEWEST - 1:
            continue
        # Cells to which the trait does not apply get the mean, so that gaps do not show in it.
        marks = ((codes == code) - np.float32(rows / total)) * applies
        yield Probe(
            marks,
            trait.prior * min(1, _RARE * total / rows),
            partial(_describe_trait, trait, codes, code),
            trait.columns[0],
            "levels" if trait.kind == "levels" else "format",
            related=trait.columns[1:],
            priority=trait.priority,
        )


def _describe_trait(trait: TraitInfo, codes: Ints, code: int, pair: SamplePair) -> Statement:
    """Word a level's share. If its rows went to another level, that one is what happened."""
    first, second = pair.counts(np.minimum(codes, len(trait.phrases)))
    rises = (second / pair.second.sum() - first / pair.first.sum())[: len(trait.phrases)]
    if rises.max() > -0.5 * rises[code] > 0:
        code = int(rises.argmax())
    marked = codes == code
    words, figures = pair.share(marked)
    phrase = trait.phrases[code]
    text = f"{pair.name(trait.columns[0])} {phrase} in {words}"
    statement = Statement(trait.kind, trait.columns, text, figures, marked, marked * 1.0)
    statement = replace(statement, counted=phrase.removesuffix(","))
    category = [v for v in pair.pool.rows.variables if v.column == trait.columns[0] and v.levels]
    return (
        _beside_levels(statement, category[0], pair) if trait.incidental and category else statement
    )


def _beside_levels(statement: Statement, category: Variable, pair: SamplePair) -> Statement:
    """Return what is worth saying of a trait that moves with the mix of a category's levels.

    It is news only if its cells are altered forms of the other sample's levels.
    """
    assert statement.marked is not None
    rose = statement.figures["second"] > statement.figures["first"]
    more, fewer = (pair.second, pair.first) if rose else (pair.first, pair.second)
    counts = np.bincount(category.codes[statement.marked & more], minlength=len(category.levels))
    if counts.max() >= _ONE_LEVEL * counts.sum():
        return single.value(category, int(counts.argmax()), pair)
    known = np.bincount(category.codes[fewer & category.present], minlength=len(counts))
    others = [category.levels[code] for code in np.argsort(-known)[:_MOST_KNOWN] if known[code]]
    common = np.argsort(-counts, kind="stable")[:_MOST_EXAMINED]
    altered = [k for k in common if not known[k] and is_variant(category.levels[k], others)]
    return replace(statement, minor=bool(2 * counts[altered].sum() < counts[common].sum()))


def _repeat_probes(pool: Pool, column: int, hashes: Ints) -> list[Probe]:
    """Return a probe that marks one row of each id that repeats.

    An id's rows come together, so only the ids, and not their rows, are independent evidence.
    """
    present = hashes != NO_ID
    ids = np.where(present, np.unique(hashes, return_inverse=True)[1], -1)
    within = np.where(present, ids * len(pool.plan.rows) + pool.rows.labels, -1)
    if _samples_share_ids(ids, within, pool.rows.labels):
        ids = within
    shuffled = generator(pool.plan.seed, Stream.ROWS, 1).permutation(np.flatnonzero(present))
    _, firsts, counts = np.unique(ids[shuffled], return_index=True, return_counts=True)
    marks = np.zeros(len(ids), bool)
    marks[shuffled[firsts[counts > 1]]] = True
    if np.count_nonzero(marks) < FEWEST - 1:
        return []
    prior = _REPEATS_PRIOR * min(1, _RARE / marks.mean())
    describe = partial(_describe_repeats, column, within)
    return [Probe(marks, prior, describe, column, "format", priority=_REPEATS_PRIORITY)]


def _samples_share_ids(ids: Ints, within: Ints, labels: Ints) -> bool:
    """Return whether far more pairs of equal ids span two samples than chance would put there.

    The samples then list the same things, such as customers, and only a repeat within one of them
    is a repeat. Exchangeable rows next to never show this, so the test's level is kept.
    """
    most = 4 * (labels.max() + 1)  # An id with more rows is a default, and names no one thing.

    def pairs(codes: Ints) -> float:
        counts = np.bincount(codes[codes >= 0]).astype(np.float64)
        counts = counts[counts <= most]
        return float(counts @ (counts - 1) / 2)

    apart = 1 - np.sum((np.bincount(labels) / len(labels)) ** 2)
    excess = (1 - apart) * pairs(ids) - pairs(within)
    return bool(excess > 4 * np.sqrt(apart * (1 - apart) * pairs(ids)))


def _describe_repeats(column: int, within: Ints, pair: SamplePair) -> Statement:
    """Word the share of rows whose id an earlier row of the same sample has."""
    pool = pair.pool
    order = np.argsort(pool.rows.numbers)
    copies: Bools = within >= 0
    copies[order[np.unique(within[order], return_index=True)[1]]] = False
    # Where only some rows are held, a copy shows only if its original is held too.
    some = len(pool.rows) < sum(pool.plan.rows)
    words, figures = pair.share(copies)
    text = f"{pair.name(column)} repeats in {'at least ' * some}{words}"
    return Statement("repeats", [column], text, figures, copies, copies * 1.0, counted="repeats")
