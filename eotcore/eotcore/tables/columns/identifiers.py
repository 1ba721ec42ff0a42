"""Recognising the columns that label rows, so that any two samples differ in them.

These rules look at how the rows were delivered: an id is unique within each sample, or never
carries over to another. They say what a column is, and play no part in its statistics.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from eotcore.arrays import Floats, tally, unique
from eotcore.result import Notice
from eotcore.tables.columns.amounts import holds_amounts, stray_words
from eotcore.tables.columns.hints import Hint
from eotcore.tables.precision.decimals import EXACT_INTEGERS
from eotcore.tables.samples import Samples
from eotcore.tables.table import MISSING_CODE, Cells
from eotcore.text.words import is_prose
from eotcore.wording import listing

Label = Literal["an id", "a row counter", "a timestamp", "free text"]
ALL_VALUES_NEW = "all_values_new"

_MIN_RUN = 10  # A shorter 1, 2, 3 … is as likely to be someone's data.
_MIN_NEIGHBOURS = 30  # So many pairs of neighbouring numbers without a tie show a counter.
_MIN_DISTINCT = 12  # A column with fewer values is a category, whatever its name.
_PROBE = 4096  # The rows that are looked at for a default.
_RECURRING = 0.8  # With fewer distinct values a row than this, rows share their ids.
_CARRIED_OVER = 0.05  # Up to this share of a sample's ids may be in another, and all count as new.


def may_label_rows(names: tuple[str, ...], numbers: Floats) -> bool:
    """A quick screen of complete numeric columns: False if :func:`label_kind` finds nothing."""
    head = numbers[:32]
    if (head == np.floor(head)).all(axis=0).any():
        return True
    large = np.flatnonzero(head[0] >= 32_874)
    return any(Hint.STAMP.fits(names[i]) for i in large)


def label_kind(cells: Cells, samples: Samples, named: bool) -> Label | None:
    """Return the kind of label that a pooled column is, if any. Unnamed numbers are never one."""
    if cells.levels is None and _is_plainly_measured(cells, samples):
        return None
    if cells.levels is None and (infinite := np.isinf(cells.values)).any():
        cells = replace(cells, values=np.where(infinite, np.nan, cells.values))
    if cells.missing.all():
        return None
    if cells.type == "text":
        return _text_kind(cells, samples)
    if cells.type == "numeric" and named:
        return _number_kind(_without_default(cells), samples)
    return None


def _is_plainly_measured(cells: Cells, samples: Samples) -> bool:
    """Return whether numbers without an id's name repeat at once, which no counter does."""
    if Hint.ID.fits(cells.name) or Hint.KEY.fits(cells.name):
        return False
    head = cells.values[: min(samples.sizes[0], _PROBE)]
    _, counts = tally(head[np.isfinite(head)])
    return bool(np.count_nonzero(counts > 1) > 1)  # One value alone may be a default.


def _without_default(cells: Cells) -> Cells:
    """Return the cells without their commonest value, if it alone repeats among many others.

    Ids of which some were replaced by a default, such as 0 or "unknown", are still ids.
    """
    if cells.levels is None and not _is_whole(cells):
        return cells
    distinct, counts = np.unique(cells.spread(_PROBE), return_counts=True)
    others = counts.sum() - counts.max()
    if counts.max() < _MIN_RUN or others < _MIN_NEIGHBOURS or len(distinct) < 0.98 * others:
        return cells
    gap = np.nan if cells.levels is None else MISSING_CODE
    default = cells.values == distinct[counts.argmax()]
    return replace(cells, values=np.where(default, gap, cells.values))


def _is_named_id(cells: Cells, samples: Samples) -> bool:
    """Whether the name says id, and the values are unique or never carry over between samples."""
    certain = Hint.ID.fits(cells.name)
    if not certain and not Hint.KEY.fits(cells.name):
        return False
    parts = [part for part in _present(cells, samples) if len(part)]
    if certain and cells.levels is None and min(part.min() for part in parts) > EXACT_INTEGERS:
        return True  # Too long for a float, which merges neighbours.
    distinct = [unique(part) for part in parts]
    pooled = len(unique(np.concatenate(distinct)))
    shares = [len(values) / len(part) for values, part in zip(distinct, parts, strict=True)]
    if min(shares) == 1 or (certain and min(shares) > 0.5 and pooled >= _MIN_DISTINCT):
        return pooled > 2
    # Several rows per order or session: many values in each sample, and next to none in two.
    counts = [len(values) for values in distinct]
    apart = len(parts) > 1 and sum(counts) - pooled <= _CARRIED_OVER * min(counts)
    return certain and apart and min(counts) >= 2 * _MIN_DISTINCT


def replaced_values(ids: Sequence[Cells], samples: Samples) -> list[Notice]:
    """Of ids that recur within samples and not between them: new stores, or just other users?"""
    names, shared = [], 0
    for cells in ids:
        parts = [part for part in _present(cells, samples) if len(part)]
        distinct = [unique(part) for part in parts]
        counts = [len(values) for values in distinct]
        carried = sum(counts) - len(unique(np.concatenate(distinct)))
        recurring = len(parts) > 1 and sum(counts) <= _RECURRING * sum(map(len, parts))
        if recurring and carried <= _CARRIED_OVER * min(counts):
            names.append(cells.name)
            shared += carried
    them = "it was" if len(names) == 1 else "they were"
    message = (
        f"{'Nearly every' if shared else 'Every'} value of {listing(names)} is new, and {them} not "
        "tested: if that is a change, such as new stores, name the column in `columns`; if these "
        "are just other users or orders, name it in `cluster_by`."
    )
    return [Notice(code=ALL_VALUES_NEW, message=message)] if names else []


def _present(cells: Cells, samples: Samples) -> list[Floats]:
    return [cells.take(rows).present for rows in samples.slices]


def _number_kind(cells: Cells, samples: Samples) -> Label | None:
    if not _is_whole(cells):
        return None
    if _is_named_id(cells, samples):
        return "an id"
    values = cells.present
    parts = [part for part in _present(cells, samples) if len(part)]
    runs = [parts, [values]]
    if samples.source_rows is not None and len(values) == len(samples.source_rows):
        runs.append([values[np.argsort(samples.source_rows)]])
    return "a row counter" if any(map(_counts_rows, runs)) else None


def _counts_rows(parts: list[Floats]) -> bool:
    """Whether each part is a counter, perhaps shuffled or thinned.

    Measurements that often fall on neighbouring whole numbers also fall on the same one: with m
    neighbouring pairs, the chance of no tie is about exp(−m/2).
    """
    if all(len(part) >= _MIN_RUN and (np.diff(part) == 1).all() for part in parts):
        return True
    neighbours = 0
    for part in parts:
        for stretch in (part[:2000], part):  # Most columns show a tie early.
            gaps = np.diff(np.sort(stretch))
            if not gaps.all():
                return False
        # A dense part must not vouch for another that is spread quite differently.
        if len(part) >= _MIN_NEIGHBOURS and np.median(gaps) > 100:
            return False
        neighbours += int(np.count_nonzero(gaps == 1))
    return neighbours >= _MIN_NEIGHBOURS


def _is_whole(cells: Cells) -> bool:
    return not any((part > np.floor(part)).any() for part in (cells.values[:32], cells.values))


def holds_codes(cells: Cells) -> bool:
    """Whether numbers name things, as those of stations do, and recur enough to be levels."""
    if cells.type != "numeric" or cells.levels is not None:
        return False
    spelled = cells.written is not None and any(x[0].isdigit() for x in cells.written.levels or ())
    if spelled and Hint.VERSION.fits(cells.name):
        return True  # The version 3.10 is not 3.1.
    if not Hint.CODE.fits(cells.name) or not _is_whole(cells):
        return False
    values = cells.present
    return len(unique(values)) <= max(2 * _MIN_DISTINCT, _RECURRING * len(values))


def _text_kind(given: Cells, samples: Samples) -> Label | None:
    cells = _without_default(given)
    if _is_named_id(cells, samples):
        return "an id"
    counts = cells.counts
    used = np.flatnonzero(counts)
    levels = cells.levels or ()
    probe = [levels[code] for code in used[:: 1 + len(used) // 1000]]
    prose = is_prose(probe)
    # Twice is still unique: both samples may list the same customers.
    single = counts[counts <= 2].sum() / counts.sum()
    if len(used) < _MIN_DISTINCT or single < (0.5 if prose else 0.9):
        return None
    for part in _present(cells, samples):
        # Unique values that collapse to a few in one small sample are a change.
        if len(part) >= _MIN_RUN and len(unique(part)) < (0.25 if prose else 0.6) * len(part):
            return None
    if stray_words(given) is not None or holds_amounts(given):
        return None  # Measurements are unique too.
    return "free text" if prose else "an id"
