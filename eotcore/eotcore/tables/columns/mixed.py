"""Telling numbers with a stray word from categories that look like numbers."""

import re
from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Bools
from eotcore.errors import InputError
from eotcore.result import Notice
from eotcore.tables.columns.durations import holds_durations
from eotcore.tables.columns.hints import Hint
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells
from eotcore.tables.text import MISSING_AMONG_VALUES, level_numbers
from eotcore.wording import count, quote

_FEW = 12  # Up to this many distinct numbers can be the levels of a category.
_AMOUNT = re.compile(r"([-+−(]?[$€£¥]? ?-?\d[\d.,' \xa0]*)([%$€£]|[^\W\d][\w/]{0,7}|°.?)?\)?")


def stray_words(cells: Cells, samples: Sequence[slice] = ()) -> Bools | None:
    """The cells that are not plain numbers, if this text column is meant to hold numbers."""
    if Hint.CODE.fits(cells.name) or holds_durations(cells):
        return None
    levels, counts = cells.levels or (), cells.counts
    amounts = _are_amounts(levels)
    step = len(levels) // 1000
    if step > 10 and not amounts and np.isnan(level_numbers(levels[::step])).mean() > 0.95:
        return None  # Ids or prose, told without reading every level.
    numbers = level_numbers(levels)
    numeric = ~np.isnan(numbers) & (counts > 0)
    if not numeric.any() and not amounts:
        return None
    word = np.isnan(numbers) & (counts > 0)
    word &= np.array([level.lower() not in MISSING_AMONG_VALUES for level in levels])
    in_word, in_number = cells.lookup(word, False), cells.lookup(numeric, False)
    words, values = in_word.sum(), in_number.sum()
    rare = words <= min(values, max(2, 0.02 * values))
    whole = (numbers[numeric] == np.floor(numbers[numeric])).all()
    # Codes such as 85123 and 85123A, or 5329.03 among many like JC063.
    codes = word.sum() > _FEW and (whole or words > values)
    varied = numeric.sum() > _FEW and not codes
    kinds = {(in_number[rows].any(), in_word[rows].any()) for rows in samples}
    retyped = {(True, False), (False, True)} <= kinds  # All numbers here, all words there.
    return in_word if words and (amounts or rare or varied or retyped) else None


def _are_amounts(levels: Sequence[str]) -> bool:
    """Whether these are like "1,5", "$3" or "12 kg", and unlike "10.0.0.1" or "12B"."""
    probe = levels[:1000]
    found = [match for level in probe if len(level) < 64 and (match := _AMOUNT.fullmatch(level))]
    units = {match[2] for match in found} - {None}
    if len(found) <= max(_FEW, 0.9 * len(probe)) or len(units) > 3:
        return False
    marks = ",$€£¥" + (". \xa0" if units else "")
    symbol = any(not unit[0].isalpha() or len(unit) > 1 for unit in units)
    return symbol or any(mark in match[1] for match in found for mark in marks)


def check_text(cells: Cells, samples: Samples) -> list[Notice]:
    """Refuse a text column that is meant to hold numbers, and warn of one that may be."""
    levels = cells.levels or ()
    stray = stray_words(cells, samples.slices)
    if stray is not None:
        raise stray_fault(cells, stray, samples, "numbers", "a plain number")
    numeric = cells.lookup(~np.isnan(level_numbers(levels)), False)
    words = ~numeric & ~cells.missing
    if not numeric.sum() > words.sum() > 0:
        return []
    message = (
        f"Column {quote(cells.name)} mixes numbers with text such as "
        f"{quote(levels[cells.values[words.argmax()]])}, and is tested as categories. "
        "If that text marks a missing value, add it to `missing_values`."
    )
    return [Notice(code="mixed_column", message=message)]


def stray_fault(cells: Cells, stray: Bools, samples: Samples, holds: str, one: str) -> InputError:
    """The refusal of a column for the first of its cells that are not what the others are."""
    index, others = int(stray.argmax()), int(stray.sum()) - 1
    more = f" (nor {'is' if others == 1 else 'are'} {count(others, 'other cell')})"
    return samples.fault_at(
        index,
        cells.name,
        "stray_text",
        f"the column holds {holds}, but {quote((cells.levels or ())[cells.values[index]])} is not "
        f"{one}{more if others else ''}. Correct it, add it to `missing_values`, or list the "
        "column in `categorical`.",
    )
