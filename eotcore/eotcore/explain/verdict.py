"""The result in one or two plain sentences."""

from collections.abc import Sequence

from eotcore.explain.cautions import CANNOT_REJECT
from eotcore.result import Change, ColumnResult, Result

_KINDS: dict[Change, str] = {
    "shift": "a shift in location",
    "spread": "a change in spread (scale)",
    "dependence": "a change in the dependence between columns",
    "shape": "a change in shape",
    "levels": "a change in category frequencies",
    "missingness": "a change in missingness",
}
_SHOWN = 3


def summary(result: Result) -> str:
    """Did it change, how much, what kind, which columns."""
    effect, settings = result.effect_size, result.settings
    p = f"p = {result.p_value:.2g}" if result.p_value > 1e-15 else "p < 1e-15"
    size = f"{effect.estimate:.3g} (95% interval {effect.low:.3g} to {effect.high:.3g})"
    if not result.reject:
        if any(warning.code in CANNOT_REJECT for warning in result.warnings):
            return (
                f"Inconclusive: with so few rows or replicates no difference could reach alpha "
                f"{result.alpha:g} ({p}). The effect size is {size}."
            )
        if settings.tolerance:
            return (
                f"No change beyond the tolerance of {settings.tolerance:g} was detected ({p}). "
                f"The effect size is {size}."
            )
        found = "departure from the model" if settings.null_model else "change"
        return f"No {found} was detected ({p}). The effect size is {size}."
    subject = "The sample departs from the model" if settings.null_model else "The samples differ"
    apart = [pair for pair in result.pairs if pair.reject]
    if apart:
        furthest = max(apart, key=lambda pair: pair.distance)
        size += f", most of all {furthest.first!r} and {furthest.second!r}"
    first, *others = (_KINDS[change] for change in result.changes)
    kind = f"mainly {first}, with {_listed(others)}" if others else first
    return f"{subject} ({p}) by an effect size of {size}. It is {kind}{_columns(result)}."


def _columns(result: Result) -> str:
    ranked = sorted(result.columns, key=lambda column: -column.contribution)
    flagged = [column for column in ranked if column.change]
    if len(ranked) > 1 and (not flagged or result.changes[0] == "dependence"):
        return f"; {_listed([repr(column.name) for column in ranked[:2]])} contribute most"
    names = [_column(column, result) for column in (flagged or ranked)[:_SHOWN]]
    if (more := len(flagged) - _SHOWN) > 0:
        names.append(f"{more} more column{'s' * (more > 1)}")
    return f", in {_listed(names)}"


def _column(column: ColumnResult, result: Result) -> str:
    detail = ""
    new = [repr(level) for levels in column.new_levels.values() for level in levels]
    if column.change == "shift" and column.shift is not None:
        if result.settings.null_model:
            detail = f"mean {-column.shift:+.3g} from the model's"
        elif result.pairs:
            detail = f"means up to {column.shift:.3g} apart"
        else:
            detail = f"mean {column.shift:+.3g}"
    elif column.change == "missingness":
        rates = column.missing_rates
        low, high = rates if len(rates) == 2 else (min(rates), max(rates))
        detail = f"{100 * low:.3g}% to {100 * high:.3g}% missing"
    elif column.change == "levels" and new:
        detail = f"{_listed(new[:2])} in one sample only"
    elif column.change and [column.change] != result.changes:
        detail = column.change
    return f"{column.name!r} ({detail})" if detail else repr(column.name)


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
