"""Claims about how cells are written, about ids that repeat, and about what texts say."""

from dataclasses import replace

import numpy as np

from eotcore.arrays import Bools
from eotcore.profiles.claims.window import CheckedWindow, Claim

# A trait that a category's levels have by the way moves with their mix, but seldom by this factor.
_BEYOND_MIX = 4
# If one level of the category has this share of a trait's rows, it is plainer to name the level.
_ONE_LEVEL = 0.8


def trait(window: CheckedWindow, place: int) -> Claim | None:
    """Claim the share of one level of a trait, unless it only follows a category's levels."""
    measure = window.measures[place]
    described, levels = window.traits[measure.trait or ""]
    marked = levels.marked(described, window.summary.batch, measure.key)
    if described.incidental and described.column in window.columns:
        less, more = sorted([window.summary.shown[place], window.usual(place)[1]])
        codes = window.summary.batch[described.column].values.values[marked]
        counts = np.unique(codes, return_counts=True)[1]
        if more < _BEYOND_MIX * less or counts.max(initial=0) >= _ONE_LEVEL * counts.sum():
            return None
    return _counted(window, place, marked)


def unique(window: CheckedWindow, place: int) -> Claim:
    """Claim that values of an id or of free text repeat."""
    measure = window.measures[place]
    column = window.unique[measure.columns[0]]
    return _counted(window, place, column.marked(window.summary.batch[column.name], measure.key))


def text(window: CheckedWindow, place: int) -> Claim:
    """Claim that a word or a topic of free text rose or fell."""
    measure = window.measures[place]
    texts = next(one for one in window.summariser.texts if one.passage.column in measure.columns)
    said = texts.statement(measure.kind, window.summary.batch)
    claim = window.claim(place, typical=said.typical, counted=said.counted, examples=said.examples)
    finding = claim.finding.model_copy(update={"text": said.text, "figures": said.figures})
    return replace(claim, finding=finding)


def _counted(window: CheckedWindow, place: int, marked: Bools) -> Claim:
    typical = 1.0 * marked * (window.change(place) > 0)
    claim = window.claim(place, typical=typical, marked=1.0 * marked)
    return replace(claim, counted=window.measures[place].label)
