"""Making a claim more exact: by the factor or offset of a change, and by the segment it is in."""

from dataclasses import replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.profiles.claims import rescaled
from eotcore.profiles.claims.confinement import confining
from eotcore.profiles.claims.single import mean_of
from eotcore.profiles.claims.window import CheckedWindow, Claim
from eotcore.profiles.measures import key_of
from eotcore.profiles.segments import FittedSegment
from eotcore.wording import percents

# A segment of a column that is correlated with the subject beyond this only restates its values.
_RESTATES = 0.5
# A segment is named for a share if it has at least this many of the rows that changed.
_FEWEST_MARKED = 5
# It is not named if it also has this share of the usual rows that the share counts.
_BY_NATURE = 0.8


def sharpened(window: CheckedWindow, claim: Claim) -> Claim:
    """Return the most exact claim about the same change that the cells bear out."""
    name = claim.finding.columns[0]
    segment = _segment_of_marks(window, claim)
    mean = window.places.get(key_of(name, "mean"))
    if mean is None or claim.counted or not window.is_known[mean]:
        return _share_in(window, claim, segment) or claim
    found = rescaled.in_all_rows(window, mean)
    for known in filter(None, (segment, claim.segment)):
        found = found or rescaled.in_segment(window, mean, known)
    # A pile-up says more than a mean could. Of any other change, the mean's segment is sought.
    if not found and claim.finding.kind != "value":
        column = window.columns[name]
        scores = (window.rows.scores(column), window.usual_rows.scores(column))
        if moved := confining(window, _unrelated(window, column), *scores):
            or_moved = claim.finding.kind in ("shift", "spread")
            found = rescaled.in_segment(window, mean, moved, or_moved=or_moved)
    return found or _share_in(window, claim, segment) or claim


def _segment_of_marks(window: CheckedWindow, claim: Claim) -> FittedSegment | None:
    """Find the segment that holds the rows which a share has gained or lost."""
    measure = window.measures[claim.place]
    of_recording = measure.rising or measure.kind in ("missingness", "precision")
    if claim.marked is None or not of_recording or not window.is_known[claim.place]:
        return None
    name = claim.finding.columns[0]
    by = [k for other, k in window.columns.items() if other != name]
    if measure.kind in ("extremes", "value", "shape") and name in window.columns:
        by = _unrelated(window, window.columns[name])
    elif measure.kind == "relation":
        # Rows break a rule at some values of its own numbers for that very reason.
        own = {window.columns.get(other) for other in measure.columns}
        by = [k for k in by if not (k in own and window.rows.is_number(k))]
    segment = confining(window, by, claim.marked - window.usual(claim.place)[1])
    if segment is None or claim.usual_marked is None:
        return segment
    # Such rows may lie in that segment by nature, as the flights of one length go to one place.
    counted = claim.usual_marked if window.change(claim.place) > 0 else ~claim.usual_marked
    natural = segment.inside(window.usual_rows)[counted]
    return None if natural.sum() >= max(_FEWEST_MARKED, _BY_NATURE * len(natural)) else segment


def _share_in(window: CheckedWindow, claim: Claim, segment: FittedSegment | None) -> Claim | None:
    """Restate a share as that of one segment, beside that of the other rows."""
    measure = claim.measure
    if segment is None or claim.marked is None or measure is None:
        return None
    rows = segment.inside(window.rows)
    changed = claim.marked[rows] == (window.change(claim.place) > 0)
    # A range that is only partly hit is more likely a trend than a segment.
    if changed.sum() < _FEWEST_MARKED or (segment.side and changed.mean() < 0.5):
        return None
    # The cell that a finding quotes must be one of the segment's.
    if measure.trait and not rows[np.argmax(claim.marked == 1)]:
        return None
    if measure.kind == "levels" and not measure.trait and "share" not in measure.figures:
        measure = replace(measure, prefix=f"{measure.label} in ")
    inside = mean_of(claim.marked[rows])
    outside = mean_of(claim.marked[~rows])
    name = window.summariser.columns[segment.column].name
    elsewhere = f"against {percents(outside)[0]} elsewhere"
    worded = replace(
        measure,
        columns=tuple(dict.fromkeys((*measure.columns, name))),
        where=segment.where,
        figures=measure.figures | {"inside": inside, "outside": outside},
    )
    if "share" in measure.figures:  # A pile-up's value and usual range are of its excess.
        said = window.finding(claim.place, worded)
        text = f"{said.text}: in {percents(inside)[0]} where {segment.where}, {elsewhere}"
        said = said.model_copy(update={"text": text})
    else:
        prefix = f"where {segment.where}, {measure.prefix}"
        worded = replace(worded, prefix=prefix, suffix=f"{measure.suffix}, {elsewhere}")
        said = window.finding(claim.place, worded, inside, " overall")
    typical = None if claim.typical is None else claim.typical * rows
    return replace(claim, finding=said, typical=typical)


def _unrelated(window: CheckedWindow, column: int) -> list[int]:
    """Return the other columns, except numbers that rise and fall with this one."""
    rows = window.usual_rows if len(window.usual_rows) else window.rows

    def centred(place: int) -> Floats:
        scores = np.nan_to_num(rows.scores(place) - mean_of(rows.scores(place)))
        return np.asarray(scores / (np.linalg.norm(scores) or 1))

    others = [k for k in window.columns.values() if k != column]
    if not rows.is_number(column):
        return others
    subject = centred(column)
    return [k for k in others if not rows.is_number(k) or abs(subject @ centred(k)) < _RESTATES]
