"""Dates and times in their usual spellings, as microseconds since 1970."""

import re

import polars as pl

from eot_services.reading.options import ReadOptions

_DATES = (
    (r"\d{4}([-/.])\d\d?\1\d\d?", ("%Y{0}%m{0}%d",)),
    (r"\d\d?(\.)\d\d?\.\d{4}", ("%d.%m.%Y",)),
    (r"\d\d?([-/])\d\d?\1\d{4}", ("%d{0}%m{0}%Y", "%m{0}%d{0}%Y")),
    (r"\d\d?(/)\d\d?/\d\d", ("%d/%m/%y", "%m/%d/%y")),
    (r"\d\d?([- ])[A-Za-z]{3,9}\1\d{4}", ("%d{0}%B{0}%Y",)),
    (r"[A-Za-z]{3,9}( )\d\d?, \d{4}", ("%B %d, %Y",)),
)
_CLOCKS = ("%H:%M:%S%.f", "%H:%M", "%H:%M:%S%.f%#z", "%H:%M%#z", "%I:%M:%S %p", "%I:%M %p")
_HEAD = 20  # The first cells, from which a format is chosen.


def read_dates(present: pl.Series, options: ReadOptions) -> pl.Series | None:
    """Return microseconds, if most cells are times in one format beyond doubt.

    The other cells are null. No zone means UTC.
    """
    heads = (date_formats(cell, options) for cell in present.drop_nulls().head(_HEAD))
    readings = [_read(present, formats) for formats in next(filter(None, heads), [])]
    most = max((times.count() for times in readings), default=0)
    best = [times for times in readings if times.count() == most]
    return best[0] if 2 * most > present.count() and best[0].equals(best[-1]) else None


def date_formats(first: str, options: ReadOptions) -> list[list[str]]:
    """For each order of day and month that a column's first cell allows, the formats to try."""
    for pattern, layouts in _DATES:
        if found := re.match(rf"{pattern}(?=$|(T|,? )\d)", first):
            if len(layouts) == 2 and options.date_order:
                layouts = (layouts[options.date_order == "mdy"],)
            clocks = [found[2] + clock for clock in _CLOCKS] if found[2] else [""]
            return [[layout.format(found[1]) + clock for clock in clocks] for layout in layouts]
    return []


def parse_dates(text: pl.Series, format: str) -> pl.Series:
    return text.str.to_datetime(format, time_unit="us", strict=False).dt.epoch("us")


def _read(present: pl.Series, formats: list[str]) -> pl.Series:
    """Return the times in the format that reads most of the first cells."""
    head = present.drop_nulls().head(_HEAD)
    return parse_dates(present, max(formats, key=lambda format: parse_dates(head, format).count()))
