"""Warnings about a test that ran but may mislead."""

import math

import numpy as np
from scipy.special import chdtri

from eotcore.calibration.units import Units
from eotcore.planning.problem import Plan
from eotcore.pooled.pool import Pool
from eotcore.result import Notice
from eotcore.tables.encoding.encoded import Encoded
from eotcore.text.notices import about_long_texts
from eotcore.wording import p_clause, quote

# As an epsilon_scale on columns of unit variance. In the paper's tables false alarms double at
# 0.06, and at 10,000 only means are seen.
_SMALLEST_EPSILON = 0.075
_LARGEST_EPSILON = 10.0
TOLERATED = "change_tolerated"
# A test that only the most extreme split of all could reject has next to no power.
# So alpha must be at least this many times the smallest possible p-value.
_ROOM = 2


def dependent_rows(
    data: Encoded, plan: Plan, sample: int, coordinate: int, correlation: float
) -> Notice:
    column = data.columns[data.features[plan.coordinates[coordinate]].column].name
    return Notice(
        code="dependent_rows",
        message=f"Neighbouring rows are alike (autocorrelation {correlation:.2f} in column "
        f"{column!r} of sample {data.names[sample]!r}). If they are a time series, p-values are "
        'too small: set block_length to "auto". If the file is merely sorted, ignore this.',
    )


def short_blocks(wanted: int, used: int) -> Notice:
    return Notice(
        code="dependent_rows",
        message=f"The dependence between rows calls for blocks of {wanted:,} rows, and the "
        f"smallest sample allows {used:,}, so p-values may still be too small. Use longer samples.",
    )


def tolerated(p_value: float, alpha: float) -> Notice:
    return Notice(
        code=TOLERATED,
        message=f"Without tolerance and min_share the verdict would be a change "
        f"({p_clause(p_value, alpha)}). The findings say what it is.",
    )


def about_epsilon(ratio: float, median: float, plan: Plan) -> list[Notice]:
    """``ratio`` is the internal ε over the internal median cost."""
    unscaled = plan.options.scaling == "none"
    if unscaled:  # what counts is ε against the rows' spread, not against its square
        ratio *= math.sqrt(median / chdtri(len(plan.coordinates), 0.5))
    remedy = 'use scaling "rank" and ' if unscaled else "use "
    remedy += "an epsilon_scale between 0.1 and 1"
    if ratio < _SMALLEST_EPSILON:
        return [
            Notice(
                code="epsilon_small",
                message="Epsilon is small for the spread of these values. The maps follow single "
                f"rows, and the bootstrap is known to raise false alarms there: {remedy}.",
            )
        ]
    if ratio > _LARGEST_EPSILON:
        return [
            Notice(
                code="epsilon_large",
                message="Epsilon is large for the spread of these values. The maps are nearly "
                f"constant, and the paper's statistic sees little but means: {remedy}.",
            )
        ]
    return []


def about_calibration(plan: Plan, units: Units) -> list[Notice]:
    """Whether the calibration can reach alpha, and can be trusted at this size."""
    options = plan.options
    found = []
    needed = math.ceil(max(1, len(plan.pairs)) / options.alpha - 1e-9) - 1
    if plan.calibration != "spectral" and options.replicates < needed:
        unreachable = 1 / (options.replicates + 1) > options.alpha
        found.append(
            Notice(
                code="too_few_replicates" if unreachable else "pairs_unresolved",
                message=f"With {options.replicates:,} replicates no p-value"
                f"{'' if unreachable else ' of a pair of samples'} can reach alpha "
                f"{options.alpha:g}: use at least {needed:,}, or spectral calibration.",
            )
        )
    if plan.calibration == "permutation":
        if units.log_splits < math.log(_ROOM / options.alpha) - 1e-9:
            found.append(
                Notice(
                    code="too_few_rows",
                    message="The samples can be split in so few ways that a difference can "
                    f"hardly reach alpha {options.alpha:g}: "
                    "use more rows or clusters, or shorter blocks.",
                )
            )
    elif min(plan.rows) < 100 or np.bincount(units.labels).min() < min(16, min(plan.rows) // 20):
        found.append(
            Notice(
                code="small_sample",
                message=f"The {plan.calibration} calibration is a large-sample approximation and "
                'may raise false alarms with this few rows or blocks: use "permutation".',
            )
        )
    return found


def about_texts(pool: Pool) -> list[Notice]:
    """Warn of the columns of free text of which only some rows or some words were read."""
    notices = []
    for texts in pool.texts:
        name = pool.data.columns[texts.column].name
        embedding = pool.embedding if texts.meaning else None
        notices += about_long_texts(name, texts.at(texts.grouped), embedding)
        if texts.grouped.gains.max() > 1 or pool.moments:
            message = (
                f"Topics in {quote(name)} are looked for among {len(texts.grouped.places):,} rows, "
                f"and words are counted in {len(texts.worded.places):,}. Rare ones may be missed."
            )
            notices.append(Notice(code="texts_sampled", message=message))
    return notices
