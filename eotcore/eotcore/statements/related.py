"""Statements of a column against those that explain it."""

import numpy as np

from eotcore.pooled.residuals import Relation
from eotcore.statements.statement import SamplePair, Statement
from eotcore.wording import number, percents

_NAMED = 2  # predictors
_FAR_SHARES = np.geomspace(0.001, 0.5, 28)  # of the pooled rows, that might count as far off


def broken(relation: Relation, pair: SamplePair) -> Statement:
    """More or fewer rows lie far from what their other columns say."""
    odd = relation.oddness
    own = pair.within(odd.present)
    first, second = (np.cumsum(counts[::-1])[::-1] for counts in own.counts(odd.codes))
    cuts = np.array([odd.code_at(1 - share) for share in _FAR_SHARES])
    cuts = np.append(cuts, np.minimum(cuts + 1, len(first) - 1))  # either side of a tie
    far = odd.codes >= cuts[np.abs(own.count_z(first[cuts], second[cuts])).argmax()]
    words, figures = own.share(far, of="")
    columns, (before, after) = _columns(relation, pair), own.means(far)
    subject, others = pair.name(columns[0]), pair.name(*columns[1:])
    figures["share"] = abs(after - before) / (1 - min(before, after) or 1)
    change = "no longer follows" if after > before else "now follows"
    text = (
        f"{subject} {change} {others} in about {percents(figures['share'])[0]} of rows "
        f"(it is far off in {words})"
    )
    return Statement("relation", columns, text, figures, far, odd.scores)


def moved(relation: Relation, pair: SamplePair) -> Statement:
    """The column runs higher or lower for the same values of the others."""
    guess, own = relation.guess, pair.within(relation.signed.present)
    if guess is None or not own.filled:
        return broken(relation, pair)
    values = relation.variable.values / 2
    known = relation.variable.present & ~np.isnan(guess.actual)
    expected = np.interp(guess.expected, np.sort(guess.actual[known]), np.sort(values[known]))
    before, after = (float(np.median(misses)) for misses in own.split(values - expected))
    rise = 2 * (after - before)
    if rise * np.sign(own.z(relation.signed.scores)) <= 0:
        return broken(relation, pair)
    amount, figures = number(abs(rise), 2), {"difference": rise}
    if values[own.first | own.second].min() > 1e-100:
        before, after = (
            float(np.median(ratios)) for ratios in own.split(values / expected.clip(1e-100))
        )
        if (ratio := after / before - 1) * rise > 0:
            amount, figures = percents(abs(ratio))[0], {"relative_difference": ratio}
    columns = _columns(relation, pair)
    text = (
        f"{pair.name(columns[0])} runs about {amount} {'higher' if rise > 0 else 'lower'} for the "
        f"same {pair.name(*columns[1:])}"
    )
    return Statement("relation", columns, text, figures, typical=relation.signed.scores)


def _columns(relation: Relation, pair: SamplePair) -> list[int]:
    """The subject, and its main predictors among those that vary in these rows."""
    rows = pair.first | pair.second
    varying = [v for v in relation.predictors if rows.any() and np.ptp(v.codes[rows])]
    return [v.column for v in (relation.variable, *(varying or relation.predictors)[:_NAMED])]
