"""Numbers written as text, and how to tell them from categories that look like numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.result import Notice
from eotcore.tables.columns.base import FEW_LEVELS
from eotcore.tables.columns.duration import holds_durations
from eotcore.tables.columns.hints import Hint
from eotcore.tables.table import Cells
from eotcore.tables.text import are_gaps, level_numbers
from eotcore.wording import quote

_AMOUNT = re.compile(r"([-+−(]?[$€£¥]? ?-?\d[\d.,' \xa0]*)([%$€£]|[^\W\d][\w/]{0,7}|°.?)?\)?")
# A sign, a currency, digits and a unit. One letter straight after digits, as in 12B, is no unit.
_WITH_UNIT = re.compile(
    r"([-+−]?)([$€£¥₹]?) ?(-?\d(?:[\d.,' \xa0]*\d)?)"
    r"(?:[ \xa0]?([%$€£¥₹]|°\w?|[^\W\d_](?:[^\W\d_]|/){1,15}\.?|[ck]?m[23])|[ \xa0]([^\W\d]))?"
)
_DIGITS = {
    ".": re.compile(r"-?(?:\d+|\d{1,3}(?:[,' \xa0]\d{3})+)(?:\.\d+)?"),
    ",": re.compile(r"-?(?:\d+|\d{1,3}(?:[.' \xa0]\d{3})+)(?:,\d+)?"),
}
_PROBE = 2000  # The levels that are looked at to choose a notation.


@dataclass(frozen=True)
class Notation:
    """How a column writes its numbers. Plain ones, as a program writes them, are always read."""

    unit: str = ""  # In the singular. A percentage is read as a fraction.
    decimal: str = ""  # The decimal mark of numbers that are not plain, if there are such.

    @classmethod
    def fit(cls, cells: Cells) -> "Notation":
        """Return the notation of most cells, which is the plain one unless they share another."""
        levels = cells.levels or ()
        step = 1 + len(levels) // _PROBE
        counts = cells.counts[::step] * ~are_gaps(levels[::step])
        amounts = [_amount(level) for level in levels[::step]]
        rows: Counter[str] = Counter()
        for amount, times in zip(amounts, counts.tolist(), strict=True):
            if amount:
                rows[amount[1]] += times
        # Numbers without a unit in a good share of the rows show that a unit is the exception.
        if not rows or 4 * rows[""] >= counts.sum():
            unit = ""
        else:
            unit = max(sorted(rows), key=rows.__getitem__)
        digits = [amount[0] for amount in amounts if amount and amount[1] == unit]
        fitting = {
            mark: sum(map(bool, map(form.fullmatch, digits))) for mark, form in _DIGITS.items()
        }
        return cls(unit, "," if fitting[","] > 1.5 * fitting["."] else ".")

    def numbers(self, levels: Sequence[str]) -> Floats:
        """Return each level's number, or NaN if it is none in this notation."""
        numbers = level_numbers(levels)
        if self.decimal:
            unread = np.isnan(numbers) | (self.decimal == ",")
            for index in np.flatnonzero(unread).tolist():
                number = self._number(levels[index])
                numbers[index] = numbers[index] if np.isnan(number) else number
        return numbers

    def _number(self, text: str) -> float:
        amount = _amount(text)
        if not amount or amount[1] != self.unit or not _DIGITS[self.decimal].fullmatch(amount[0]):
            return np.nan
        plain = re.sub(rf"[^-\d{self.decimal}]", "", amount[0]).replace(",", ".")
        return float(plain + "e-2" if self.unit == "%" else plain)


def _amount(text: str) -> tuple[str, str] | None:
    """Return the digits and the unit of text such as "-$1,200" or "121 patients"."""
    match = _WITH_UNIT.fullmatch(text) if len(text) < 64 else None
    if not match:
        return None
    sign, currency, digits, unit, letter = match.groups("")
    singular = unit.removesuffix("s") if len(unit) > 2 else unit
    return ("-" if sign in ("-", "−") else "") + digits, currency + singular + letter


def holds_amounts(cells: Cells, share: float = 0.25) -> bool:
    """Return whether a text column is numbers with units, of which a ``share`` can be read."""
    if Hint.CODE.fits(cells.name):
        return False
    levels = cells.levels or ()
    step = 1 + len(levels) // _PROBE
    counts = cells.counts[::step] * ~are_gaps(levels[::step])
    amounts = np.array([_amount(level) is not None for level in levels[::step]], bool)
    if (
        np.count_nonzero(counts[amounts]) <= FEW_LEVELS
        or counts[amounts].sum() < 0.7 * counts.sum()
    ):
        return False
    read = ~np.isnan(Notation.fit(cells).numbers(levels[::step]))
    # Codes such as 85123 and 85123A have no units, and whether they are numbers is told elsewhere.
    formatted = amounts & np.isnan(level_numbers(levels[::step]))
    units_prevail = counts[formatted].sum() > counts[~amounts].sum() / 2
    return bool(units_prevail and counts[read].sum() >= share * counts.sum())


def stray_words(cells: Cells, samples: Sequence[slice] = ()) -> Bools | None:
    """Return the cells that are not plain numbers, if this text column is meant to hold numbers."""
    if Hint.CODE.fits(cells.name) or holds_durations(cells):
        return None
    levels = cells.levels or ()
    used = cells.counts > 0
    amounts = _are_amounts(levels)
    step = len(levels) // 1000
    if step > 10 and not amounts and np.isnan(level_numbers(levels[::step])).mean() > 0.95:
        return None  # These are ids or prose, told without reading every level.
    numbers = level_numbers(levels)
    numeric = ~np.isnan(numbers) & used
    if not numeric.any() and not amounts:
        return None
    word = np.isnan(numbers) & used & ~are_gaps(levels)
    in_word = cells.lookup(word, False)
    in_number = cells.lookup(numeric, False)
    words = in_word.sum()
    values = in_number.sum()
    rare = words <= min(values, max(2, 0.02 * values))
    whole = (numbers[numeric] == np.floor(numbers[numeric])).all()
    # Codes such as 85123 and 85123A, or 5329.03 among many like JC063.
    codes = word.sum() > FEW_LEVELS and (whole or words > values)
    varied = numeric.sum() > FEW_LEVELS and not codes
    kinds = {(in_number[rows].any(), in_word[rows].any()) for rows in samples}
    retyped = {(True, False), (False, True)} <= kinds  # All numbers here, all words there.
    return in_word if words and (amounts or rare or varied or retyped) else None


def has_stray_words(cells: Cells) -> bool:
    """Return whether a text column is plain numbers among which some cells are something else.

    Where those cells are many and varied, it is better tested as text.
    """
    stray = stray_words(cells)
    if stray is None:
        return False
    varied = np.count_nonzero(cells.take(stray).counts) > FEW_LEVELS
    return not varied or stray.sum() <= 0.75 * np.count_nonzero(~cells.missing)


def mixed_column(cells: Cells) -> list[Notice]:
    """Return a warning if a category's cells are mostly numbers, but not all."""
    if cells.type != "text":
        return []
    is_word = np.isnan(level_numbers(cells.levels or ()))
    if not cells.counts[~is_word].sum() > cells.counts[is_word].sum() > 0:
        return []
    words = cells.lookup(is_word, False)
    message = (
        f"Column {quote(cells.name)} mixes numbers with text such as "
        f"{quote(cells.text_at(int(words.argmax())))}, and is tested as categories. "
        "If that text marks a missing value, add it to `missing_values`."
    )
    return [Notice(code="mixed_column", message=message)]


def _are_amounts(levels: Sequence[str]) -> bool:
    """Return whether these are like "1,5", "$3" or "12 kg", and unlike "10.0.0.1" or "12B"."""
    probe = levels[:1000]
    found = [match for level in probe if len(level) < 64 and (match := _AMOUNT.fullmatch(level))]
    units = {match[2] for match in found} - {None}
    if len(found) <= max(FEW_LEVELS, 0.9 * len(probe)) or len(units) > 3:
        return False
    marks = ",$€£¥" + (". \xa0" if units else "")
    symbol = any(not unit[0].isalpha() or len(unit) > 1 for unit in units)
    return symbol or any(mark in match[1] for match in found for mark in marks)
