"""From the endings of a batch's tests to its verdicts."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from eot_services.batches.models import Batch, Counts, Ending, Item, StoredBatch
from eot_services.models import Status
from eot_services.outcomes import Outcome
from eotcore import Options, adjust
from eotcore.result import Notice
from eotcore.verdict import powerless

_MOST_DEFAULT_REPLICATES = 49_999
_HELD_BACK = Notice(
    code="too_few_replicates",
    message="The p-value is the smallest that the replicates allow, and too large to survive the "
    "adjustment.",
)


def replicates_for(tests: int, alpha: float) -> int:
    """Default replicates with which one changed test among ``tests`` can still be found.

    Either correction multiplies the smallest p-value by the number of tests, and B replicates
    give none below 1 / (B + 1). The factor 2 leaves room for a tie.
    """
    needed = math.ceil(min(2 * tests / alpha, _MOST_DEFAULT_REPLICATES + 1)) - 1
    return max(Options().replicates, needed)


def items_of(
    header: StoredBatch,
    labels: Sequence[str | None],
    endings: Mapping[int, Ending],
    statuses: Mapping[int, Status],
) -> list[Item]:
    """``statuses`` are those of the tests that have not ended."""
    adjusted = _adjusted(header, endings) if header.finished_at else {}
    items = []
    for index, label in enumerate(labels):
        ending = endings.get(index)
        outcome = ending.outcome if ending else Outcome(status=statuses.get(index, "queued"))
        p_value = adjusted.get(index)
        reject = None if p_value is None else p_value <= header.alpha
        warnings = outcome.warnings
        if reject is False and _at_resolution(endings[index]) and not powerless(warnings):
            warnings += (_HELD_BACK,)
        items.append(
            Item(
                **{**dict(outcome), "reject": reject, "warnings": warnings},
                index=index,
                label=label,
                job=None if ending and not ending.submitted else header.job_id(index),
                adjusted_p_value=p_value,
            )
        )
    return items


def count(total: int, new: Iterable[Ending], before: Counts | None = None) -> Counts:
    """The counts with these endings added."""
    ended = Counter[str](ending.outcome.status for ending in new)
    ended.update(before.model_dump(exclude={"total", "pending"}) if before else {})
    return Counts(
        total=total,
        pending=total - ended.total(),
        succeeded=ended["succeeded"],
        failed=ended["failed"],
        canceled=ended["canceled"],
    )


def show(header: StoredBatch, items: list[Item]) -> Batch:
    assert header.counts is not None, "reading a header fills them in"
    return Batch(
        id=header.id,
        status="finished" if header.finished_at else "running",
        label=header.label,
        correction=header.correction,
        alpha=header.alpha,
        counts=header.counts,
        items=items,
        warnings=list(header.warnings),
        created_at=header.created_at,
        finished_at=header.finished_at,
        expires_at=header.expires_at,
    )


def _adjusted(header: StoredBatch, endings: Mapping[int, Ending]) -> dict[int, float]:
    """By index, over the tests that gave a p-value."""
    raw = {i: e.outcome.p_value for i, e in endings.items() if e.outcome.p_value is not None}
    if not raw:
        return {}
    return dict(zip(raw, adjust(list(raw.values()), header.correction), strict=True))


def _at_resolution(ending: Ending) -> bool:
    return (ending.outcome.p_value or 0) < 1.5 * ending.resolution


def warnings_of(header: StoredBatch, endings: Mapping[int, Ending]) -> list[Notice]:
    """For a batch whose tests have all ended."""
    adjusted = _adjusted(header, endings)
    warnings = []
    if untested := header.total - len(adjusted):
        message = (
            f"{untested} of {header.total} tests gave no result, which says nothing about a "
            "change. They are left out of the adjustment."
        )
        warnings.append(Notice(code="tests_without_result", message=message))
    held_back = sum(
        p_value > header.alpha and _at_resolution(endings[index])
        for index, p_value in adjusted.items()
    )
    if held_back:
        needed = math.ceil(2 * len(adjusted) / header.alpha) - 1
        message = (
            f"{held_back} of {header.total} tests reached the smallest p-value that their "
            f"replicates allow, and it is too large to survive the adjustment. Set replicates to "
            f'{needed:,}, or calibration to "spectral".'
        )
        warnings.append(Notice(code="too_few_replicates", message=message))
    return warnings
