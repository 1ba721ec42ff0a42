"""From the rows to findings: worded when the maps are fitted, and given p-values at the end."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.significance import Significance
from eotcore.explain import diffuse
from eotcore.explain.candidates import Candidate, from_parts, furthest_apart
from eotcore.explain.previews import proof
from eotcore.explain.selection import select
from eotcore.explain.share import changed_share
from eotcore.field import Proof
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool
from eotcore.result import Finding, SampleRows
from eotcore.state.explanation import Explanation
from eotcore.statements.counted import Count
from eotcore.statements.statement import Statement
from eotcore.wording import count, quote

# This many typical rows are listed for each sample.
_TYPICAL_ROWS = 100


def explain(
    pool: Pool,
    parts: Mapping[str, BuiltPart],
    distances: Floats,
    dependent: bool,
    threads: Executor,
) -> Explanation:
    """Word the likeliest findings. This needs the rows, and no replicate.

    ``distances`` (K, K) are the squared distances between the samples' maps, and ``dependent``
    says whether rows come in blocks or clusters.
    """
    pair = furthest_apart(pool, distances)
    described = threads.submit(diffuse.fallback, pair)
    candidates = [*from_parts(pool, parts), *diffuse.candidates(pair)]
    share = threads.submit(changed_share, pair, candidates, dependent)
    chosen = select(pool, candidates)
    fallback = described.result()
    sure = {c: s for c, s in chosen.items() if c.p_bound <= pool.plan.options.alpha}
    best = dict(list(chosen.items())[:1])
    reported = chosen | fallback
    return Explanation(
        findings=tuple(_finding(c, statement) for c, statement in reported.items()),
        proofs=tuple(proof(statement, c.pair) for c, statement in reported.items()),
        parts=tuple(candidate.parts for candidate in reported),
        statistics=tuple(candidate.statistic for candidate in reported),
        rows=_typical_rows(pool, sure or best | fallback),
        changed_share=share.result(),
    )


def significant_findings(
    explanation: Explanation,
    significance: Significance,
    part_p_values: Mapping[str, float],
    test_p_value: float,
    alpha: float,
) -> list[tuple[Finding, Proof]]:
    """Give the findings their p-values, and keep the significant ones or else the most nearly so.

    A probe is compared with the largest of its part in each replicate, and the parts share alpha
    by their weights. So the chance of any false finding is at most alpha. No finding is more
    significant than the whole test.
    """
    weights = dict.fromkeys(part_p_values, 1.0) | significance.weights
    total = sum(weights.values())

    def adjusted(part: str, statistic: float | None) -> float:
        ranked = part in significance.weights
        p_value = significance.probe(part, statistic) if ranked else part_p_values[part]
        return p_value * total / weights[part]

    judged = []
    for k, finding in enumerate(explanation.findings):
        parts = [part for part in explanation.parts[k] if part in weights]
        smallest = min(adjusted(part, explanation.statistics[k]) for part in parts)
        p_value = min(1.0, max(smallest, finding.p_value, test_p_value))
        judged.append((finding.model_copy(update={"p_value": p_value}), explanation.proofs[k]))
    significant = [entry for entry in judged[:-1] if entry[0].p_value <= alpha]
    return significant or sorted(judged, key=lambda entry: entry[0].p_value)[:1]


def _finding(candidate: Candidate, statement: Statement) -> Finding:
    pair = candidate.pair
    data = pair.pool.data
    samples = [data.names[k] for k in pair.samples]
    text = statement.text
    if statement.likewise:
        text += f" (likewise {pair.name(*statement.likewise)})"
    figures = statement.figures
    compared = sum(pair.sizes)
    if compared < sum(pair.pool.plan.rows[k] for k in pair.samples) and not statement.of_all_rows:
        text += f" (in a subsample of {count(compared, 'row')})"
        figures = figures | {"subsample": float(compared)}
    if len(data.names) > 2:
        text = f"from {quote(samples[0])} to {quote(samples[1])}, {text}"
    columns = dict.fromkeys((*statement.columns, *statement.likewise))
    return Finding(
        kind=statement.kind,
        columns=[data.columns[k].name for k in columns],
        where=statement.where,
        text=text,
        p_value=min(1.0, candidate.p_bound) if candidate.statistic is None else 0.0,
        figures=figures,
        samples=samples,
    )


def _typical_rows(pool: Pool, chosen: Mapping[Candidate, Statement]) -> tuple[SampleRows, ...]:
    """List each sample's rows that lie furthest to its side of the findings.

    The stronger a finding is, the more it counts.
    """
    labels = pool.rows.labels
    scores = np.zeros(len(labels))
    counts = []
    strongest = max(1, *(candidate.strength for candidate in chosen))
    for candidate, statement in chosen.items():
        weight = max(candidate.strength, 1) / strongest
        if candidate.probe.count and statement.of_all_rows:
            counts.append((weight, candidate.probe.count))
            continue
        marks = candidate.marks if statement.typical is None else statement.typical
        marks = (marks - marks.mean()) / (marks.std() + 1e-12)
        directions = np.sign(np.bincount(labels, marks))
        scores += weight * marks * directions[labels]
    samples = len(pool.data.names) - pool.simulated
    return tuple(_highest_rows(pool, sample, scores, counts) for sample in range(samples))


def _highest_rows(
    pool: Pool, sample: int, scores: Floats, counts: Sequence[tuple[float, Count]]
) -> SampleRows:
    """``scores`` are those of the held rows, and ``counts`` list their own, each with a weight."""
    held = np.flatnonzero(pool.rows.labels == sample)
    places = pool.rows.numbers[held] - pool.starts[sample]
    rows = [pool.data.source_rows[sample][places] if pool.data.source_rows else places]
    terms = [scores[held]]
    for weight, each in counts:
        pooled = each.marked.sum() / each.known.sum()
        if each.shares[sample] > pooled:
            rows.append(each.rows[sample])
            terms.append(weight * np.sqrt(1 / pooled - 1) * each.weights[sample])
    distinct, inverse = np.unique(np.concatenate(rows), return_inverse=True)
    rounded = np.bincount(inverse, np.concatenate(terms)).round(3)
    best = np.argsort(-rounded, kind="stable")[:_TYPICAL_ROWS]
    best = best[rounded[best] > 0]
    return SampleRows(
        sample=pool.data.names[sample],
        numbers=(1 + distinct[best]).tolist(),
        scores=rounded[best].tolist(),
    )
