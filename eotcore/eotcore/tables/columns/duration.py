"""Lengths of time written as text, as seconds."""

import re

import numpy as np

from eotcore.tables.columns.base import FEW_LEVELS
from eotcore.tables.columns.hints import Hint
from eotcore.tables.table import Cells
from eotcore.tables.text import MISSING_AMONG_VALUES

_UNITS = {
    "w|wks?|weeks?": 604_800,
    "d|days?": 86_400,
    "h|hrs?|hours?": 3600,
    "m|mins?|minutes?": 60,
    "s|secs?|seconds?": 1,
    "ms|milliseconds?": 1e-3,
    "[uµμ]s|microseconds?": 1e-6,
    "ns|nanoseconds?": 1e-9,
}
_SECONDS = tuple(_UNITS.values())
_AMOUNT = r"-?\d+(?:[.,]\d+)?"
# "1h 5m", "505 secs", "1 day, 0:08:25", "-1 days +23:59:00", "2.01:12:09", "8:25"
_SPOKEN = re.compile(
    "(-)?"
    + "".join(rf"(?:({_AMOUNT}) ?(?:{unit})(?![a-z]),? ?)?" for unit in _UNITS)
    + r"(?:\+?(?:(?:(\d+)\.)?(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?))?"
)
# Without years and months, which have no one length.
_ISO = re.compile(
    f"(-)?P(?=.)(?:({_AMOUNT})W)?(?:({_AMOUNT})D)?(?:T(?:({_AMOUNT})H)?(?:({_AMOUNT})M)?(?:({_AMOUNT})S)?)?"
)
# A bare "01:12:09" may be a time of day, and "20s" or "5m" anything.
_UNMISTAKABLE = re.compile(r"^-?P.*T|[a-z],?\s*\+?\d|\d\.\d+:|^-\d+:")
_LIKELY = re.compile(r"[a-z]{2}|^-?P|^(?:2[5-9]|[3-9]\d|\d{3,}):")
_PROBE = 200


def duration_seconds(text: str) -> float:
    """NaN if the text is no duration. Two numbers with a colon are minutes and seconds.

    >>> [duration_seconds(text) for text in ("0 days 00:08:25", "PT8M25S", "8m25s", "8:25")]
    [505.0, 505.0, 505.0, 505.0]
    """
    text = " ".join(text.split())
    found = len(text) < 64 and (_ISO.fullmatch(text) or _SPOKEN.fullmatch(text))
    if not found or not any(found.groups()[1:]):
        return np.nan
    minus, *amounts = found.groups()
    sizes = (*_SECONDS, *_SECONDS[1:5])
    pairs = zip(amounts, sizes, strict=False)
    terms = [float(amount.replace(",", ".")) * size for amount, size in pairs if amount]
    if minus:  # Python and pandas count the clock forward from a negative number of days.
        forward = "day" in text and ("+" in text or "," in text)
        terms = [term if k and forward else -term for k, term in enumerate(terms)]
    return round(sum(terms), 9)


def holds_durations(cells: Cells) -> bool:
    """Whether nearly all levels that are not plain numbers spell durations, and are meant so."""
    levels = cells.levels or ()
    spread = levels[:: 1 + len(levels) // _PROBE]
    words = [
        x for x in spread if x.lower() not in MISSING_AMONG_VALUES and x.lstrip("-.0123456789")
    ]
    read = [word for word in words if not np.isnan(duration_seconds(word))]
    if not read or len(read) < 0.9 * len(words):
        return False
    if Hint.DURATION.fits(cells.name) and (len(levels) > FEW_LEVELS or ":" in read[0]):
        return True
    return any(
        _UNMISTAKABLE.search(x) or (len(levels) > FEW_LEVELS and _LIKELY.search(x)) for x in read
    )
