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
from eotcore.profiles.scoring import EFFECT_FREEDOM, FEWEST_WINDOWS, MOST_FREEDOM, Scores

BATCH_KINDS = ("volume", "coverage", "lateness", "replay")
"""The kinds of the measures of a delivery itself."""

_IMMATERIAL = 0.03  # Added to every spread: about 1% of the rows, or 0.03 standard deviations.
_IMMATERIAL_ROWS = 0.005  # The same for the row count, as a share of it.
# A measure that varies less than independent rows would, as in a snapshot of the same entities,
# is still allowed this share of their sampling variance. For counts of rare rows it is a half,
# with which k rows of a kind never seen count as Poisson's law has it.
_LEAST_NOISE = 0.2
_LEAST_NOISE_OF_RARE = 0.5
_BATCH_FREEDOM = 10.0  # A delivery's own measures have at least these degrees of freedom.
_CHANCES = 20  # A score is never more significant than the best of this many normal errors.
_GROSS = 30.0  # A score above this leaves no doubt,
_GROSS_FACTOR = 2.0  # if it is also this many times the lowest score that is flagged.
_FAR = 20.0  # So does a flagged measure that is this many standard deviations out.
_EMPTIED = 0.9  # A column that should have values in a tenth of the rows cannot be empty by chance.
_FEWEST_EXPECTED = 5.0  # Nor can a window, or a column, that should have this many.


def scores_of(
    errors: Floats, noises: Floats, model: Model, variance: Floats, measures: Sequence[Measure]
) -> Scores:
    """Standardise the errors of one window, or of several, given their usual ``variance``.

    An error is its window's own effect, which has Student's tails, plus normal sampling noise.
    """
    rising = np.array([measure.rising for measure in measures])
    mechanical = np.array([measure.mechanical for measure in measures])
    of_batch = np.array([measure.kind in BATCH_KINDS for measure in measures])
    is_rows = np.array([measure.key == ROWS for measure in measures])
    windows = np.maximum(model.values.windows, 1)
    least = np.where(rising, _LEAST_NOISE_OF_RARE, np.where(is_rows, 0, _LEAST_NOISE))
    noise_share = np.minimum(least + variance / np.maximum(model.noise, 1e-12), 1)
    effects = np.maximum(variance - model.noise, 0)
    # A large window cannot be held to more than the smaller ones could show of the effects.
    sampling = noise_share * (noises + model.noise / np.sqrt(windows))
    variances = effects + sampling + np.where(is_rows, _IMMATERIAL_ROWS, _IMMATERIAL) ** 2
    spreads = np.sqrt(variances + model.values.drift)
    deviations = np.where(windows >= FEWEST_WINDOWS, np.nan_to_num(errors / spreads), 0)
    tails = np.where(of_batch, _BATCH_FREEDOM, EFFECT_FREEDOM)
    freedom = 1 / (np.nan_to_num(effects / variances) ** 2 / tails + 1 / (2 * windows))
    freedom = np.minimum(freedom, np.where(mechanical | of_batch, np.inf, MOST_FREEDOM))
    penalties = -2 * np.log([measure.prior for measure in measures])
    return Scores(deviations, spreads, freedom, rising, penalties)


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
    scores: Floats
    p_values: Floats
    unusual: Bools
    gross: Bools
    """Which of the unusual measures leave no doubt."""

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
        limit = gross_limit(ordinary, alpha)
        emptied = _emptied(measures, shown, usual, rows)
        scores = np.where(emptied, np.maximum(found.evidence, 2 * limit), found.evidence)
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
            scores,
            p_values,
            unusual=p_values <= alpha,
            gross=gross,
        )


def _emptied(measures: Sequence[Measure], shown: Floats, usual: Floats, rows: int) -> Bools:
    """Which measures say that the window, or one of its columns, holds nothing at all."""
    of_gaps = np.array([m.kind == "missingness" and m.where is None for m in measures])
    expected_values = shown[rows] * (1 - usual[2])
    emptied: Bools = of_gaps & (shown == 1) & (usual[2] < _EMPTIED)
    emptied &= (expected_values >= _FEWEST_EXPECTED) & (shown[rows] >= FEWEST_ROWS)
    emptied[rows] = shown[rows] == 0 and usual[1, rows] >= _FEWEST_EXPECTED
    return emptied
