"""What `missing` says of incomplete rows, where it does not test them."""

from collections.abc import Mapping, Sequence

from eotcore.arrays import Bools
from eotcore.result import Notice
from eotcore.tables.messages import fault
from eotcore.tables.samples import MIN_ROWS, Samples
from eotcore.wording import quote


def refuse_gaps(gaps: Mapping[str, Bools], samples: Samples, single: bool) -> None:
    """Raise :class:`InputError` for the first missing cell of these columns, if there is one."""
    firsts = {name: int(missing.argmax()) for name, missing in gaps.items() if missing.any()}
    if firsts:
        name = min(firsts, key=firsts.__getitem__)
        remedy = '"drop"' if single else '"drop" or "indicator"'
        problem = f"the value is missing. Fill it in, or set `missing` to {remedy}."
        raise samples.fault_at(firsts[name], name, "missing_value", problem, "missing")


def dropped_rows(
    names: Sequence[str],
    sizes: Sequence[int],
    left: Sequence[int],
    gaps: Mapping[str, Sequence[int]],
) -> Notice:
    """Raises if a sample has too few ``left``. ``gaps`` are each column's, by sample."""
    for k, name in enumerate(names):
        if left[k] < MIN_ROWS:
            raise fault(
                "too_few_rows",
                f"dropping incomplete rows leaves {left[k]} of {sizes[k]:,}, and this column has "
                'the most gaps. Leave it out of `columns`, or set `missing` to "indicator".',
                sample=name,
                column=max(gaps, key=lambda column: gaps[column][k]),
                option="missing",
            )
    lost = (
        f"{size - kept:,} of {size:,} from {quote(name)}"
        for name, size, kept in zip(names, sizes, left, strict=True)
    )
    message = f"Dropped rows with a missing value: {', '.join(lost)}."
    return Notice(code="rows_dropped", message=message)
