"""From the rows to an account of their change. It needs no replicate."""

from collections.abc import Mapping, Sequence

import numpy as np

from eotcore.arrays import Floats
from eotcore.explain import clues, diffuse
from eotcore.explain.causes import Cause, causes
from eotcore.explain.faint import restated
from eotcore.explain.previews import proof
from eotcore.explain.share import changed_share
from eotcore.parts.probes import Look
from eotcore.pooled.pool import Pool
from eotcore.result import Finding, SampleRows
from eotcore.state.account import Account, Lead
from eotcore.wording import quote

_ROWS = 100  # of each sample


def account_for(
    pool: Pool, looks: Mapping[str, Look], distances: Floats, dependent: bool
) -> Account:
    """``distances`` (K, K) are the squared ones between the maps."""
    pair = clues.clearest(pool, distances)
    found = [restated(pool, clue) for clue in clues.gather(pool, looks)]
    found += diffuse.gather(pool, pair)
    told, vague = causes(pool, found), diffuse.region(pool, pair)
    last_resort = Cause(vague, vague.probe.tell(vague.sides))
    sure = [cause for cause in told if cause.clue.bound <= pool.plan.options.alpha]
    return Account(
        leads=tuple(_lead(pool, cause) for cause in (*told, last_resort)),
        rows=_typical_rows(pool, sure or [*told[:1], last_resort]),
        changed_share=changed_share(pool, found, pair, dependent),
    )


def _lead(pool: Pool, cause: Cause) -> Lead:
    clue, story, names = cause.clue, cause.story, pool.data.names
    text, samples = story.text, [names[k] for k in clue.pair]
    if cause.twins:
        text += f" (likewise {clue.sides.name(*cause.twins)})"
    if len(names) > 2:
        text = f"from {quote(samples[0])} to {quote(samples[1])}, {text}"
    finding = Finding(
        kind=story.kind,
        columns=[pool.data.columns[k].name for k in dict.fromkeys((*story.columns, *cause.twins))],
        where=story.where,
        text=text,
        p_value=min(1.0, clue.bound) if clue.statistic is None else 0.0,
        figures=story.figures,
        samples=samples,
    )
    return Lead(finding, clue.parts, clue.statistic, proof(pool, story, clue.pair))


def _typical_rows(pool: Pool, told: Sequence[Cause]) -> tuple[SampleRows, ...]:
    """A row scores by how far it lies to its sample's side of each cause, the stronger the more."""
    rows, scores = pool.rows, np.zeros(len(pool.rows))
    strengths = np.array([max(cause.clue.strength, 1) for cause in told])
    for cause, weight in zip(told, strengths / strengths.max(), strict=True):
        marks = cause.clue.marks if cause.story.typical is None else cause.story.typical
        marks = (marks - marks.mean()) / (marks.std() + 1e-12)
        scores += weight * marks * np.sign(np.bincount(rows.labels, marks))[rows.labels]
    found = []
    for k, name in enumerate(pool.data.names[: -1 if pool.simulated else None]):
        own = np.flatnonzero(rows.labels == k)
        places = rows.numbers[own] - pool.starts[k]
        numbers = 1 + (pool.data.source_rows[k][places] if pool.data.source_rows else places)
        rounded = scores[own].round(3)
        best = np.lexsort((numbers, -rounded))[:_ROWS]
        best = best[rounded[best] > 0]
        found.append(
            SampleRows(sample=name, numbers=numbers[best].tolist(), scores=rounded[best].tolist())
        )
    return tuple(found)
