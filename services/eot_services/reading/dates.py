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


def read_dates(present: pl.Series, options: ReadOptions) -> pl.Series | None:
    """Microseconds, if every cell is a time in one format beyond doubt. No zone means UTC."""
    layouts = date_formats(present.drop_nulls()[0], options)
    readings = (_read(present, formats) for formats in layouts)
    whole = [times for times in readings if times is not None]
    return whole[0] if whole and whole[0].equals(whole[-1]) else None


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


def _read(present: pl.Series, formats: list[str]) -> pl.Series | None:
    for format in formats:
        for part in (present.drop_nulls().head(20), present):
            times = parse_dates(part, format)
            if times.null_count() > part.null_count():
                break
        else:
            return times
    return None
