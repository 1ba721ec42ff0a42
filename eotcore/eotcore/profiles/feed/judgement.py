"""How far a feed's window lies from its forecast, and whether that is unusual.

Each measure's error is set against the errors that it usually has. The window's score is that of
its most unusual measure, and is ranked among the scores that earlier windows had in their day.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.profiles.feed.batch import ROWS
from eotcore.profiles.feed.history import Model
from eotcore.profiles.measures import FEWEST_ROWS, Measure
from eotcore.profiles.scoring import (
    EFFECT_FREEDOM,
    FEWEST_WINDOWS,
    IMMATERIAL,
    LEAST_NOISE,
    MOST_FREEDOM,
    Scores,
    penalties_of,
)

BATCH_KINDS = ("volume", "coverage", "lateness", "replay")
"""The kinds of the measures of a delivery itself."""

_UNSTEADY = 22.0  # If the row count has always been the same, any other has at least this score.
# A measure may vary less than it would in independent rows, as in a snapshot of the same entities.
# By kind, it is still allowed this share of their sampling variance.
_LEAST_NOISE_OF_LEVELS = {"shift": 0.2, "spread": 0.2, "volume": 0.0}
# By kind, the degrees of freedom of a window's own effect, and the most that an error may have.
# The fewer they are, the further out a measure must be: real events move it by a lot now and then.
_FREEDOM = {
    "volume": (10.0, 12.0),
    "lateness": (10.0, 12.0),
    "precision": (10.0, 10.0),
    "coverage": (10.0, math.inf),
    "replay": (10.0, math.inf),
}
_CHANCES = 3  # A score is never more significant than the best of this many normal errors.
_GROSS = 30.0  # A score above this leaves no doubt,
_GROSS_FACTOR = 2.0  # if it is also this many times the lowest score that is flagged.
_FAR = 20.0  # So does a flagged measure that is this many standard deviations out.
# A measure wanders if its latest values predict it this many times better than its median does.
# Temperatures do. Running totals reach the second figure.
_WANDERING = 2.0
_GROWING = 25.0
_EMPTIED = 0.9  # A column that should have values in a tenth of the rows cannot be empty by chance.
_FEWEST_EXPECTED = 5.0  # Nor can a window, or a column, that should have this many.
_FEWEST_IN_SEGMENT = 20.0  # Nor can a segment, if even its lowest expected count is this.


def scores_of(
    errors: Floats, noises: Floats, model: Model, variance: Floats, measures: Sequence[Measure]
) -> Scores:
    """Standardise the errors of one window, or of several, given their usual ``variance``.

    An error is its window's own effect, which has Student's tails, plus normal sampling noise.
    """
    rising = np.array([measure.rising for measure in measures])
    never_moved = (variance == 0).tolist()
    least, tails, most = np.array(list(map(_tolerances, measures, never_moved))).T
    windows = np.maximum(model.values.windows, 1)
    noise_share = np.minimum(least + variance / np.maximum(model.noise, 1e-12), 1)
    effects = np.maximum(variance - model.noise, 0)
    # A large window cannot be held to more than the smaller ones could show of the effects.
    sampling = noise_share * (noises + model.noise / np.sqrt(windows))
    variances = effects + sampling + IMMATERIAL**2
    spreads = np.sqrt(variances + model.values.drift)
    deviations = np.where(windows >= FEWEST_WINDOWS, np.nan_to_num(errors / spreads), 0)
    freedom = 1 / (np.nan_to_num(effects / variances) ** 2 / tails + 1 / (2 * windows))
    return Scores(deviations, spreads, np.minimum(freedom, most), rising, penalties_of(measures))


def _tolerances(measure: Measure, never_moved: bool) -> tuple[float, float, float]:
    """A measure's least share of the sampling variance, and its two degrees of freedom."""
    never_missing = never_moved and measure.kind == "missingness"
    mechanical = measure.mechanical or never_missing
    usual = (EFFECT_FREEDOM, math.inf if mechanical else MOST_FREEDOM)
    tails, most = _FREEDOM.get(measure.kind, usual)
    if never_missing or (measure.rising and (mechanical or measure.kind in BATCH_KINDS)):
        return LEAST_NOISE, tails, most
    return 1.0 if measure.rising else _LEAST_NOISE_OF_LEVELS.get(measure.kind, 1.0), tails, most


def is_recording(measure: Measure) -> bool:
    """Whether a measure tells how one column's cells were written."""
    return len(measure.columns) == 1 and (measure.mechanical or measure.kind == "missingness")


def gross_limit(ordinary: Floats, alpha: float) -> float:
    """The score above which there is no doubt, given the ascending scores of earlier windows."""
    flagged = int(alpha * (1 + len(ordinary)) + 1e-9)
    lowest = ordinary[-flagged] if flagged > 1 else 0.0
    return max(_GROSS, _GROSS_FACTOR * float(lowest), 2 * math.log(_CHANCES / alpha))


@dataclass(frozen=True, eq=False)
class Judgement:
    """One window against its forecast. Arrays have one entry for each of ``measures``."""

    measures: Sequence[Measure]
    """In this window's own words."""
    values: Floats
    noises: Floats
    shown: Floats
    offsets: Floats
    """(2, measures): the values and the shown figures, less their best forecasts."""
    usual: Floats
    """(3, measures): the low end, middle and high end of what should have been shown."""
    deviations: Floats
    evidence: Floats
    """From the errors alone, on the scale of χ² with one degree of freedom."""
    scores: Floats
    """The evidence, raised where a fact speaks for itself, as an empty column does."""
    p_values: Floats
    unusual: Bools
    gross: Bools
    """Which of the unusual measures leave no doubt."""
    wandering: Bools
    """Which measures have no fixed level."""
    outgrown: Bools
    """Which ones count odd rows, and wander or are about a column that grows."""

    @classmethod
    def of(
        cls,
        measures: Sequence[Measure],
        figures: Floats,
        time: datetime | None,
        model: Model,
        ordinary: Floats,
        alpha: float,
    ) -> "Judgement":
        """``figures`` are the values, their sampling variances, and what is shown of them."""
        values, noises, shown = figures.copy()
        expected = model.values.expect(time)
        usual = model.usual(model.plain.expect(time))
        rows = [measure.key for measure in measures].index(ROWS)
        noises[rows] = 1 / (1 + math.exp(expected.best[rows]))  # A count varies as its mean does.
        found = scores_of(expected.errors(values), noises, model, model.values.variance, measures)
        evidence = found.evidence
        limit = gross_limit(ordinary, alpha)
        emptied = _emptied(measures, shown, usual, rows)
        scores = np.where(emptied, np.maximum(evidence, 2 * limit), evidence)
        if model.steady[rows] and abs(shown[rows] - usual[1, rows]) > 0.5:
            scores[rows] = max(scores[rows], _UNSTEADY)
        far = (np.abs(found.deviations) > _FAR) & (scores > limit / _GROSS_FACTOR)
        gross = (scores > limit) | far
        ranks = (1 + len(ordinary) - np.searchsorted(ordinary, scores - 1e-9)) / (1 + len(ordinary))
        chances = np.minimum(_CHANCES * np.exp(-scores / 2), 1)
        p_values = np.where(gross & (ranks > alpha), chances, np.maximum(ranks, chances))
        offsets = np.array([values - expected.best, shown - usual[1]])
        return cls(
            measures,
            values,
            noises,
            shown,
            offsets,
            usual,
            found.deviations,
            evidence,
            scores,
            p_values,
            unusual=p_values <= alpha,
            gross=gross,
            wandering=model.values.wandering > _WANDERING,
            outgrown=_outgrown(measures, model.values.wandering),
        )


def _outgrown(measures: Sequence[Measure], wandering: Floats) -> Bools:
    means = [(m, how) for m, how in zip(measures, wandering, strict=True) if m.kind == "shift"]
    growing = {m.columns[0] for m, how in means if how > _GROWING and not m.joint}
    of_values = [m.rising and m.kind not in (*BATCH_KINDS, "missingness") for m in measures]
    of_growing = [not (m.trait or growing.isdisjoint(m.columns)) for m in measures]
    return np.asarray(of_values & ((wandering > _WANDERING) | of_growing))


def _emptied(measures: Sequence[Measure], shown: Floats, usual: Floats, rows: int) -> Bools:
    """Which measures say that the window, a column or a segment holds nothing at all."""
    of_gaps = np.array([m.kind == "missingness" and m.where is None for m in measures])
    expected_values = shown[rows] * (1 - usual[2])
    emptied: Bools = of_gaps & (shown == 1) & (usual[2] < _EMPTIED)
    emptied &= (expected_values >= _FEWEST_EXPECTED) & (shown[rows] >= FEWEST_ROWS)
    of_segments = np.array([measure.kind == "volume" for measure in measures])
    emptied |= of_segments & (shown == 0) & (usual[0] >= _FEWEST_IN_SEGMENT)
    emptied[rows] = shown[rows] == 0 and usual[1, rows] >= _FEWEST_EXPECTED
    return emptied
