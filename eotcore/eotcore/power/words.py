"""An answer's sentence, and what to know before relying on it."""

import numpy as np

from eotcore.power.simulator import Simulator
from eotcore.result import Notice
from eotcore.tables.precision.decimals import rounded
from eotcore.wording import count, first_of, percent, quote

_MOVES_SHOWN = 3
# A change leaves a column's usual values if more than the first share of them repeat, and less
# than the second share are still among them afterwards.
_TIED = 0.2
_KEPT = 0.5
_FEW_ROWS = 200  # An answer that rests on fewer rows gets a warning.
_DIGITS = 7  # A value with at most so many significant digits counts as rounded.


def summary(simulator: Simulator, rows: int | None, power: float, seen: bool) -> str:
    """``seen`` is whether the change stands out from the noise of the rows at hand."""
    change = first_of([str(move) for move in simulator.moves], _MOVES_SHOWN)
    change = change or "the difference between the pilot's samples"
    if rows is not None:
        return (
            f"About {rows:,} rows in each sample give the test {percent(power)} power at alpha "
            f"{simulator.options.alpha:g} against {change}."
        )
    if seen:
        return (
            f"No size up to {count(simulator.reach, 'row')} a sample shows {change} to exceed the "
            "tolerance or min_share, and larger sizes need more rows to simulate."
        )
    if simulator.moves:
        return (
            f"The sample's {count(simulator.rows, 'row')} are too few to measure {change}: "
            "give more rows, or a larger change."
        )
    return (
        "The pilot's samples differ by no more than chance, so they cannot say how many rows are "
        f"needed: probably more than their {simulator.rows:,}, and no number if nothing changed. "
        "Give a larger pilot, or a shift or scale worth catching."
    )


def warnings(simulator: Simulator, rows: int | None) -> list[Notice]:
    found = list(simulator.data.warnings)
    if rows is None:
        return found
    stepped = []
    for move in simulator.moves:
        values = simulator.data.samples[0][:, move.feature]
        kept = np.isin(move(values), values).sum() / move.known
        before, after = (np.sum(rounded(own, _DIGITS) == own) for own in (values, move(values)))
        longer = simulator.options.test == "adaptive" and before - after > _KEPT * move.known
        if longer or (move.tied > _TIED and kept < _KEPT):
            stepped.append(quote(move.name))
    if stepped and (simulator.options.test == "adaptive" or simulator.options.scaling == "rank"):
        message = (
            f"The values of {first_of(stepped, _MOVES_SHOWN)} repeat or are rounded, and the "
            "change moves them to values that the sample never has, which is easy to see. A change "
            "that keeps to the usual values may need far more rows: give a second sample that "
            "shows it."
        )
        found.append(Notice(code="new_values", message=message))
    if not simulator.moves and rows > simulator.reach:
        message = (
            "The pilot is not much larger than the rows needed, so chance in its difference can "
            "put them out by a factor of two or more. A larger pilot would say."
        )
        found.append(Notice(code="small_pilot", message=message))
    known = min((move.known for move in simulator.moves), default=_FEW_ROWS)
    if known < _FEW_ROWS and rows > simulator.reach:
        message = f"The answer rests on {count(known, 'row')}: a few hundred would be safer."
        found.append(Notice(code="small_sample", message=message))
    return found
