"""Claims about one column, and about whole rows."""

from dataclasses import replace

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.profiles import repeats as repeated
from eotcore.profiles.claims.window import CheckedWindow, Claim
from eotcore.profiles.measures import Measure, key_of, singly
from eotcore.wording import exact, listing, quote

# Outliers and pile-ups are only claimed of values that are this many times as common in the window
# as in the usual rows.
_CLEARLY_MORE = 1.5
# Values are not outliers if they are more than this share of a window's.
_MOST_OUTLYING = 0.35
# Rows are called copies if at most this share of the rise is of rows that differ in an id or so.
_UNEXPLAINED = 0.25


def mean_of(values: Floats) -> float:
    """Return the mean of the values that are not NaN, or NaN if all are."""
    values = values[~np.isnan(values)]
    return float(np.sum(values / len(values))) if len(values) else np.nan  # This cannot overflow.


def moment(window: CheckedWindow, place: int) -> Claim:
    """Claim a mean or a standard deviation."""
    measure = window.measures[place]
    scores = window.rows.scores(window.columns[measure.columns[0]])
    apart = scores - np.nanmedian(scores)
    typical = apart if measure.kind == "shift" else np.abs(apart) - np.nanmedian(np.abs(apart))
    return window.claim(place, typical=np.sign(window.change(place)) * typical)


def _missing_alone(window: CheckedWindow, place: int) -> Claim:
    """Claim all of a column's gaps if their share stands out, or else those without a companion."""
    name = window.measures[place].columns[0]
    plain = window.places[key_of(name, "missing")]
    if window.stands_out[plain] and window.change(plain) > 0:
        return missing(window, plain)
    batch = window.summary.batch
    companion = next(gap.companion for gap in window.summariser.shared_gaps if gap.name == name)
    alone = batch[name].missing & ~batch[companion].missing
    return window.claim(place, typical=1.0 * alone, marked=1.0 * alone, counted="missing alone")


def missing(window: CheckedWindow, place: int) -> Claim:
    """Claim a column's share of gaps."""
    name = window.measures[place].columns[0]
    gaps = window.summary.batch[name].missing
    if window.measures[place].rising:
        return _missing_alone(window, place)
    usual = ~window.usual_rows.present(window.columns[name]) if name in window.columns else None
    typical = gaps if window.change(place) > 0 else ~gaps
    return window.claim(
        place, typical=1.0 * typical, marked=1.0 * gaps, usual_marked=usual, counted="missing"
    )


def share(window: CheckedWindow, place: int) -> Claim | None:
    """Claim the share of a column's values that are a level, a step, new, piled up or far out."""
    measure = window.measures[place]
    column = window.columns[measure.columns[0]]
    cells = window.summary.batch[measure.columns[0]].values
    observations = singly(window.summariser.observe_column(column, cells, window.rows))
    key = window.summariser.measures[place].key
    test = next((o.test for o in observations if o.measure.key == key), None)
    if test is None:
        return None
    values = window.rows.values[column]
    usual_values = window.usual_rows.values[column]
    counted = window.rows.present(column)
    marked = test(values)
    usual_marked = test(usual_values)
    if measure.kind == "precision" and (values == 0).any():
        counted = counted & (values != 0)
        measure = replace(measure, suffix=" of its values other than 0")
    elif measure.suffix and not counted.all():
        measure = replace(measure, suffix=" of its values")
    if measure.kind == "extremes":
        if not 0 < marked[counted].mean() <= _MOST_OUTLYING:
            return None
        measure, usual_marked = _outliers(window, measure, marked)
    is_pile_up = "share" in measure.figures
    if measure.kind == "extremes" or is_pile_up:
        usual_share = usual_marked.sum() / max(1, window.usual_rows.present(column).sum())
        if marked[counted].mean() <= _CLEARLY_MORE * usual_share:
            return None
    typical = counted & (marked if window.change(place) > 0 else ~marked)
    if window.change(place) < 0 and measure.kind != "precision":
        typical[:] = False  # No row is typical of a level that has become rare.
    marks = np.where(counted, marked, np.nan)
    return window.claim(
        place, measure, typical=1.0 * typical, marked=marks, usual_marked=usual_marked
    )


def _outliers(window: CheckedWindow, measure: Measure, marked: Bools) -> tuple[Measure, Bools]:
    """Word outliers by their range, and mark the usual rows that lie as far out."""
    column = window.columns[measure.columns[0]]
    values = window.rows.values[column]
    usual = window.usual_rows.values[column]
    low = float(values[marked].min())
    high = float(values[marked].max())
    below = low < np.nanmedian(values)
    stretch = exact(low) if low == high else f"between {exact(low)} and {exact(high)}"
    side = "below" if below else "above"
    prefix = f"{quote(measure.columns[0])} is {stretch}, far {side} its other values, in "
    worded = replace(measure, prefix=prefix, figures={"low": low, "high": high})
    return worded, usual <= high if below else usual >= low


def repeats(window: CheckedWindow, place: int) -> Claim:
    """Claim copies of rows, or rows that are alike but for some columns, such as their ids."""
    measure = window.measures[place]
    batch = window.summary.batch
    schema = window.summariser.schema
    valued = window.summariser.valued(batch)
    alike = repeated.copies(valued)
    copies = repeated.copies([parsed.values for parsed in batch.values()])
    if copies.mean() < alike.mean() - _UNEXPLAINED * max(0, window.change(place)):
        copies = alike
        untested = listing([name for name in batch if name not in window.columns])
        prefix = f"rows that repeat an earlier one, apart from {untested}, make up "
        measure = replace(measure, prefix=prefix)
    elif schema.options.ignore or schema.selected:
        prefix = "rows that repeat an earlier one in the tested columns make up "
        measure = replace(measure, prefix=prefix)
    said = window.finding(place, measure, float(copies.mean()))
    return Claim(said, place, 1.0 * copies, counted="repeated")
