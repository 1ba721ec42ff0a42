"""What a piece of text stands for: a missing value, a number, a truth value or a time."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain, repeat
from typing import Any, AnyStr, cast

import numpy as np

from eotcore.arrays import Bools, Floats, Ints, distinct, unique
from eotcore.tables.precision.decimals import EXACT_INTEGERS
from eotcore.tables.table import MISSING_CODE, Cells

# Missing in any column, spelled exactly so: "Na" and "none" can be levels.
MISSING = frozenset(
    {"", "?", "NA", "N/A", "n/a", "N/a", "NaN", "nan", "NAN", "-nan", "-NaN", "NULL", "null"}
    | {"Null", "None", "<NA>", "NaT", "\\N", "(null)", "#N/A", "#NA", "#N/A N/A", "#NULL!"}
    | {"#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NV", "1.#QNAN", "1.#IND", "-1.#IND"}
)
# Missing among numbers, truth values or times, in any case: "-" can be a level beside "+".
MISSING_AMONG_VALUES = frozenset(
    {word.lower() for word in MISSING}
    | {"-", "--", "---", "–", "—", ".", "..", "...", "…", "n.a.", "n.a", "n.d.", "n/d", "nil"}
    | {"missing", "undefined", "(blank)"}
)
PADDING = " \t\r\n\v\f\xa0\u2007\u2009\u202f\u3000\u200b\ufeff"
# Words for a gap that can also be levels: North America, and the lowest grade of damage.
AMBIGUOUS_GAPS = ("NA", "None")
# Numbers whose spelling may be part of a code, as in the postal code 02116 or the version 3.10.
CODE_SPELLING = r"0[0-9]+|[0-9]{1,4}\.[0-9]?[1-9]0"

_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.I | re.A)
_WHOLE = re.compile(r"(?:\+|(-))?0*(\d+)(?:\.0*)?", re.A)
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?(?: ?(?:[a-z]{1,4})?(?:[+-][\d:]+)?)"
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_DATES = (
    r"[12]\d{3}[-/.][01]?\d[-/.][0-3]?\d",
    r"[0-3]?\d[-/][0-3]?\d[-/](?:[12]\d)?\d\d",
    r"[0-3]?\d\. ?[01]?\d\. ?[12]\d{3}|[0-3]\d\.[01]\d\.\d\d",
    r"(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])|(?:19|20)\d{6}t\d{4,6}z?",
    r"\d{4}年\d{1,2}月\d{1,2}日",
    rf"(?:[a-z]{{3,9}},? )?(?:{_DAY}[-/ ]?{_MONTH}|{_MONTH}[- ]{_DAY}),?[-/ ]?(?:\d\d)?\d\d",
    rf"[a-z]{{3}} {_MONTH} +{_DAY} {_CLOCK} \d{{4}}",
)
_TIMESTAMP = re.compile(rf"(?:{'|'.join(_DATES)})(?:(?:t|,? +|:){_CLOCK})?|{_CLOCK}", re.I)
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([ap])\.?m\.?)?", re.I)
_KEPT_AS_WRITTEN = re.compile("|".join([*AMBIGUOUS_GAPS, CODE_SPELLING]))
_PROBE = 200  # Levels looked at to tell whether a column holds timestamps.
_SCREENED = 4096  # Texts looked at to tell whether all may be distinct.


def clean(text: str) -> str:
    """Without padding, in one Unicode form, and encodable."""
    text = text.strip(PADDING)
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).encode(errors="backslashreplace").decode()


def natural_key(text: str) -> list[str]:
    """Sorts alphabetically whatever the case and spacing, with "week 2" before "week 10"."""
    parts = re.split(r"([0-9]+)", " ".join(text.casefold().split()))
    return [part.zfill(20) if i % 2 else part for i, part in enumerate(parts)]


def are_gaps(levels: Sequence[str]) -> Bools:
    """Return which levels stand for a missing value in a column of numbers or times."""
    return np.array([level.lower() in MISSING_AMONG_VALUES for level in levels], bool)


def is_timestamp(text: str) -> bool:
    return len(text) < 64 and _TIMESTAMP.fullmatch(text) is not None


def level_numbers(levels: Sequence[str]) -> Floats:
    """Each level's number, or NaN if it is a word."""
    match = _NUMBER.fullmatch
    return np.array([float(level) if match(level) else np.nan for level in levels], np.float64)


def number_label(value: float) -> str:
    """The shortest spelling of a number: "7", not "7.0"."""
    return str(int(value)) if value.is_integer() and abs(value) < 2**64 else repr(value)


def has_long(numbers: Floats | Ints) -> bool:
    """Whether any is so large that its float may also stand for a neighbouring whole number."""
    ends = (extreme.reduce(numbers, axis=None, initial=0) for extreme in (np.fmin, np.fmax))
    return max(abs(float(end)) for end in ends) >= EXACT_INTEGERS


def number_labels(levels: Sequence[str], numbers: Floats) -> list[str | None]:
    """One spelling for each level's number, in which a whole number keeps every digit."""
    labels: list[str | None] = []
    for level, number in zip(levels, numbers.tolist(), strict=True):
        if abs(number) >= EXACT_INTEGERS and (whole := _WHOLE.fullmatch(level)):
            labels.append((whole[1] or "") + whole[2])
        else:
            labels.append(None if number != number else number_label(number))
    return labels


def timestamp_labels(seconds: Floats) -> list[str]:
    """ISO 8601 spellings, without the trailing parts that are zero."""
    moments = np.round(seconds * 1e6).astype(np.int64).astype("datetime64[us]")
    labels: list[str] = np.datetime_as_string(moments).tolist()
    return [label.removesuffix(".000000").removesuffix("T00:00:00") for label in labels]


def timestamp_seconds(text: str) -> float:
    """Seconds since 1970 of an ISO 8601 time, or since midnight of a time of day; else NaN."""
    if clock := _TIME_OF_DAY.fullmatch(text):
        hours = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        return 3600 * hours + 60 * int(clock[2]) + float(clock[3] or 0)
    try:
        moment = datetime.fromisoformat(text + "-01" if len(text) == 7 else text)
    except ValueError:
        return np.nan
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def factorise(texts: Sequence[AnyStr | None]) -> tuple[Ints, tuple[AnyStr, ...]]:
    """Codes and distinct texts, in order of first appearance. None is missing."""
    if _are_distinct(texts):
        return np.arange(len(texts), dtype=np.int32), cast(tuple[AnyStr, ...], tuple(texts))
    index: dict[Any, Any] = dict.fromkeys(texts)
    index.pop(None, None)
    levels = tuple(index)
    index.update(zip(levels, range(len(levels)), strict=True))
    index[None] = MISSING_CODE
    return np.fromiter(map(index.__getitem__, texts), np.int32, len(texts)), levels


def _are_distinct(texts: Sequence[object]) -> bool:
    """Return True only if no text is missing or repeats.

    Ids are all distinct, and for millions their hashes show that far quicker than a dict does.
    """
    some = texts[:: 1 + len(texts) // _SCREENED]
    if len(set(some)) < len(some):
        return False
    hashes = np.fromiter(map(hash, chain(texts, [None])), np.int64, len(texts) + 1)
    return len(unique(hashes)) == len(hashes)


def relabel(cells: Cells, labels: Sequence[str | None]) -> Cells:
    """Give each level a new label. Equal labels merge, and None becomes missing."""
    if tuple(labels) == cells.levels:
        return cells
    codes, levels = factorise(labels)
    return replace(cells, values=cells.lookup(codes, MISSING_CODE), levels=levels)


def from_texts(name: str, texts: Sequence[str | None]) -> Cells:
    """A column of text, as the type that all its cells spell."""
    return from_written(Cells(name, "text", *factorise(texts)))


def from_written(text: Cells) -> Cells:
    """Interpret a column of text, and keep the cells that this changes as they were written."""
    cells = interpret(text)
    levels = text.levels or ()
    if cells.levels == levels:
        return cells
    is_text = cells.type == "text"
    kept = [
        level if _KEPT_AS_WRITTEN.fullmatch(level) or (is_text and is_padded(level)) else None
        for level in levels
    ]
    return replace(cells, written=relabel(text, kept)) if any(kept) else cells


def is_padded(text: str) -> bool:
    """Return whether text has space or a like character at either end."""
    return 0 < len(text.strip(PADDING)) < len(text)


def interpret(cells: Cells) -> Cells:
    """Trim a coded column's levels, find its missing cells and settle its type."""
    cells = relabel(cells, _cleaned(cells.levels or ()))
    levels = cells.levels or ()
    head = [level for level in levels[:_PROBE] if level.lower() not in MISSING_AMONG_VALUES]
    if levels and not head:
        return cells
    if all(map(_NUMBER.fullmatch, head)):
        numbers = level_numbers(levels)
        words = (levels[i] for i in np.flatnonzero(np.isnan(numbers)))
        if all(word.lower() in MISSING_AMONG_VALUES for word in words):
            if _may_be_long_codes(levels, numbers):
                return replace(relabel(cells, number_labels(levels, numbers)), type="numeric")
            return Cells(cells.name, "numeric", cells.lookup(numbers, np.nan))
    elif all(level.lower() in ("true", "false") for level in head) and len(levels) <= _PROBE:
        cells = relabel(cells, [level.lower() if level in head else None for level in levels])
        return Cells(cells.name, "boolean", cells.values, cells.levels)
    elif _holds_timestamps(cells, head):
        cells = relabel(cells, [None if x.lower() in MISSING_AMONG_VALUES else x for x in levels])
        return Cells(cells.name, "timestamp", cells.values, cells.levels)
    return Cells(cells.name, "text", cells.values, levels)


def _cleaned(levels: Sequence[str]) -> Sequence[str | None]:
    """Return each level as :func:`clean` does, or None if it stands for a missing value."""
    is_plain = "".join(levels).isascii()
    trimmed = list(map(str.strip, levels, repeat(PADDING)) if is_plain else map(clean, levels))
    if MISSING.isdisjoint(trimmed):
        return trimmed
    return [None if level in MISSING else level for level in trimmed]


def _may_be_long_codes(levels: Sequence[str], numbers: Floats) -> bool:
    """Whether all are whole, and some are spelled with more digits than a float holds."""
    long = np.flatnonzero((np.abs(numbers) >= EXACT_INTEGERS) & np.isfinite(numbers)).tolist()
    return (
        any(_WHOLE.fullmatch(levels[i]) for i in long) and not (numbers > np.floor(numbers)).any()
    )


def reads_as_values(cells: Cells) -> bool:
    """A quick screen of a coded column: whether its first levels are all numbers."""
    head = (cells.levels or ())[:_PROBE]
    return all(_NUMBER.fullmatch(x) or x.lower() in MISSING_AMONG_VALUES for x in head)


def _holds_timestamps(cells: Cells, head: Sequence[str]) -> bool:
    """Whether nearly all of the first levels are times, and of cells spread over the column."""
    if sum(map(is_timestamp, head)) < 0.9 * len(head):
        return False
    levels = cells.levels or ()
    spread = [levels[code] for code in cells.spread(_PROBE)]
    spread = [level for level in spread if level.lower() not in MISSING_AMONG_VALUES]
    return sum(map(is_timestamp, spread)) >= 0.9 * len(spread)


def as_levels(cells: Cells) -> Cells:
    """Any column as codes and levels."""
    if cells.levels is not None:
        return cells
    values, _, places = distinct(cells.values)
    codes = places.astype(np.int32)
    if (infinite := cells.values == np.inf).any():
        codes[infinite] = len(values)
        values = np.append(values, np.inf)
    if cells.type == "timestamp":
        return Cells(cells.name, "timestamp", codes, tuple(timestamp_labels(values)))
    return Cells(cells.name, "text", codes, tuple(map(number_label, values.tolist())))
