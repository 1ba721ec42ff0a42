"""From an unusual measure to a claim about the caller's cells that has been checked against them.

A measure is made to notice a change, and its name is only a guess at the change's nature: a rule
seems broken when its inputs leave the range it was learnt on. So before a measure is told, the
window's rows are set beside the training rows that the profile kept.
"""

from collections.abc import Collection

from eotcore.profiles.claims import related, single, written
from eotcore.profiles.claims.evidence import picture, typical_rows
from eotcore.profiles.claims.sharpening import sharpened
from eotcore.profiles.claims.window import CheckedWindow, Claim
from eotcore.profiles.measures import Measure, key_of

__all__ = ["CheckedWindow", "Claim", "check", "picture", "plainest", "typical_rows"]


def check(window: CheckedWindow, place: int) -> Claim | None:
    """Make the most exact claim about a measure that the cells bear out, if there is any."""
    if not window.summary.batch:  # Release 0.2.0 made this summary, and kept no rows.
        return window.claim(place)
    measure = window.measures[place]
    claim: Claim | None
    if measure.trait:
        claim = written.trait(window, place)
    elif measure.kind in ("words", "topic"):
        return written.text(window, place)
    elif measure.kind == "missingness":
        claim = single.missing(window, place)
    elif not measure.columns:
        return single.repeats(window, place)
    elif measure.kind in ("repeats", "value") and measure.columns[0] in window.unique:
        claim = written.unique(window, place)
    elif measure.columns[0] not in window.columns:
        return window.claim(place)
    elif len(measure.columns) > 1 and (moved := _moved_far(window, measure)) is not None:
        claim = single.moment(window, moved)
    elif measure.kind == "segment":
        claim = related.contrast(window, place)
    elif measure.kind == "relation":
        claim = related.broken(window, place) if measure.share else related.offset(window, place)
    else:
        claim = single.share(window, place) if measure.share else single.moment(window, place)
    return claim and sharpened(window, claim)


def _moved_far(window: CheckedWindow, measure: Measure) -> int | None:
    """Find the mean of one of a measure's columns that is so far out that no rule could hold."""
    means = (window.places.get(key_of(name, "mean")) for name in sorted(window.involved(measure)))
    far = [place for place in means if place is not None and window.far_out[place]]
    return max(far, key=window.assessment.scores.item, default=None)


def plainest(window: CheckedWindow, place: int, told: Collection[str]) -> Claim | None:
    """Say how a measure's columns have moved, when its own claim does not hold or is vague.

    Means, spreads and the shares of levels are true as they stand. Columns that were ``told`` of
    are passed over, and once any were, a claim must lie outside its usual range to be made.
    """
    measure = window.measures[place]
    involved = window.involved(measure) - set(told)
    options = [
        k
        for k, other in enumerate(window.measures)
        if _is_plain(other) and other.columns[0] in involved and window.is_known[k]
    ]
    best = max(
        options, key=lambda k: (window.stands_out[k], window.assessment.scores[k]), default=None
    )
    if best is not None and window.stands_out[best]:
        return check(window, best)
    if told:
        return None
    if measure.kind == "relation" and not measure.trait and (measure.joint or measure.share):
        return window.claim(place, related.without_blame(measure))
    if best is None or measure.joint or measure.trait:
        return window.claim(place)
    return check(window, best)


def _is_plain(measure: Measure) -> bool:
    if measure.joint or measure.trait or "share" in measure.figures:
        return False
    return measure.kind in ("shift", "spread", "levels", "missingness") or (
        measure.kind == "value" and not measure.rising
    )
