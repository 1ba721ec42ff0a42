"""An answer's sentence, and what to know before relying on it."""

import numpy as np

from eotcore.power.source import Source
from eotcore.result import Notice
from eotcore.tables.precision.decimals import rounded
from eotcore.wording import count, first_of, percent, quote

_MOVES_SHOWN = 3
_TIED, _KEPT = 0.2, 0.5  # shares of a column's values: that repeat, and that stay among them
_FEW_ROWS = 200
_DIGITS = 7  # at most, of a value that was rounded


def summary(source: Source, rows: int | None, power: float, seen: bool) -> str:
    """``seen`` is whether the change stands out from the noise of the rows at hand."""
    change = first_of([str(move) for move in source.moves], _MOVES_SHOWN)
    change = change or "the difference between the pilot's samples"
    if rows is not None:
        return (
            f"About {rows:,} rows in each sample give the test {percent(power)} power at alpha "
            f"{source.options.alpha:g} against {change}."
        )
    if seen:
        return (
            f"No size up to {count(source.reach, 'row')} a sample shows {change} to exceed the "
            "tolerance or min_share, and larger sizes need more rows to simulate."
        )
    if source.moves:
        return (
            f"The sample's {count(source.rows, 'row')} are too few to measure {change}: "
            "give more rows, or a larger change."
        )
    return (
        "The pilot's samples differ by no more than chance, so they cannot say how many rows are "
        f"needed: probably more than their {source.rows:,}, and no number if nothing changed. "
        "Give a larger pilot, or a shift or scale worth catching."
    )


def warnings(source: Source, rows: int | None) -> list[Notice]:
    found = list(source.data.warnings)
    if rows is None:
        return found
    stepped = []
    for move in source.moves:
        values = source.data.samples[0][:, move.feature]
        kept = np.isin(move(values), values).sum() / move.known
        before, after = (np.sum(rounded(own, _DIGITS) == own) for own in (values, move(values)))
        longer = source.options.test == "adaptive" and before - after > _KEPT * move.known
        if longer or (move.tied > _TIED and kept < _KEPT):
            stepped.append(quote(move.name))
    if stepped and (source.options.test == "adaptive" or source.options.scaling == "rank"):
        message = (
            f"The values of {first_of(stepped, _MOVES_SHOWN)} repeat or are rounded, and the "
            "change moves them to values that the sample never has, which is easy to see. A change "
            "that keeps to the usual values may need far more rows: give a second sample that "
            "shows it."
        )
        found.append(Notice(code="new_values", message=message))
    if not source.moves and rows > source.reach:
        message = (
            "The pilot is not much larger than the rows needed, so chance in its difference can "
            "put them out by a factor of two or more. A larger pilot would say."
        )
        found.append(Notice(code="small_pilot", message=message))
    known = min((move.known for move in source.moves), default=_FEW_ROWS)
    if known < _FEW_ROWS and rows > source.reach:
        message = f"The answer rests on {count(known, 'row')}: a few hundred would be safer."
        found.append(Notice(code="small_sample", message=message))
    return found
