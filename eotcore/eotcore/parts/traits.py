"""The traits of cells: how they are written, whether they read, defaults, and ids that repeat."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from eotcore.arrays import Bools, Ints
from eotcore.parts.probes import BuiltPart, Probe, scan_means
from eotcore.pooled.counting.ids import repeated_ids
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST, Variable
from eotcore.seeds import Stream, generator
from eotcore.statements import single
from eotcore.statements.statement import SamplePair, Statement
from eotcore.tables.columns.misspelling import is_variant
from eotcore.tables.encoding.encoded import TraitInfo

_MOST_WEIGHT = 3.0
# Above this share of the rows, a level's prior falls: a change in so many rows is easily seen.
_RARE = 0.04
REPEATS_PRIOR = 1.0
REPEATS_PRIORITY = 4.0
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
    rises = (second / pair.sizes[1] - first / pair.sizes[0])[: len(trait.phrases)]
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
    """Return a probe that marks one row of each id that repeats."""
    rows = pool.rows
    order = np.argsort(rows.numbers)
    rng = generator(pool.plan.seed, Stream.ROWS, 1)
    marks, copies = np.zeros((2, len(rows)), bool)
    marked, copied = repeated_ids(hashes[order], rows.labels[order], rng)
    marks[order[marked]] = True
    copies[order[copied]] = True
    if len(marked) < FEWEST - 1:
        return []
    prior = REPEATS_PRIOR * min(1, _RARE / marks.mean())
    describe = partial(_describe_repeats, column, copies)
    return [Probe(marks, prior, describe, column, "format", priority=REPEATS_PRIORITY)]


def _describe_repeats(column: int, copies: Bools, pair: SamplePair) -> Statement:
    """Word the share of rows whose id an earlier row of the same sample has."""
    # Where only some rows are held, a copy shows only if its original is held too.
    some = len(pair.pool.rows) < sum(pair.pool.plan.rows)
    words, figures = pair.share(copies)
    text = f"{pair.name(column)} repeats in {'at least ' * some}{words}"
    return Statement("repeats", [column], text, figures, copies, copies * 1.0, counted="repeats")
