"""The verdict, and all the words in which results, reports, pages and commands give it."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

from eotcore.explain.cautions import CANNOT_REJECT
from eotcore.result import Change, ColumnResult, Result
from eotcore.tables.identifiers import ALL_VALUES_NEW
from eotcore.tables.spelling import SPELLING_CHANGED
from eotcore.wording import count, joined, number, p_clause, signed

Verdict = Literal["changed", "no_change", "inconclusive"]


class Words(NamedTuple):
    """A test that does not reject has not shown the samples to be the same."""

    banner: str
    """The first line of a command's output."""
    cell: str
    """In a command's table."""
    tag: str
    """In a page's table."""
    headline: str
    """Of a report."""
    model_headline: str
    """Of a report on one sample against a model."""


WORDS: dict[Verdict, Words] = {
    "changed": Words(
        banner="CHANGE DETECTED",
        cell="change",
        tag="changed",
        headline="The samples differ",
        model_headline="The sample does not fit the model",
    ),
    "no_change": Words(
        banner="NO CHANGE DETECTED",
        cell="no change",
        tag="none detected",
        headline="No difference detected",
        model_headline="No misfit detected",
    ),
    "inconclusive": Words(
        banner="INCONCLUSIVE",
        cell="inconclusive",
        tag="inconclusive",
        headline="Inconclusive",
        model_headline="Inconclusive",
    ),
}
# Each kind of change in a table, and in a sentence.
_KINDS: dict[Change, tuple[str, str]] = {
    "shift": ("shift", "a shift in location"),
    "spread": ("spread", "a change in spread (scale)"),
    "dependence": ("dependence", "a change in the dependence between columns"),
    "shape": ("shape", "a change in shape"),
    "levels": ("category mix", "a change in category frequencies"),
    "missingness": ("missing values", "a change in missingness"),
}
_SHOWN = 3


class _Coded(Protocol):
    @property
    def code(self) -> str: ...


class Tested(Protocol):
    """A result, a batch's item or a monitor's window, as the service or the client has it."""

    @property
    def reject(self) -> bool | None: ...

    @property
    def warnings(self) -> Sequence[_Coded]: ...


def powerless(warnings: Iterable[_Coded]) -> bool:
    """Whether a test had too few rows or replicates for any change to reach alpha."""
    return any(warning.code in CANNOT_REJECT for warning in warnings)


def verdict_of(tested: Tested) -> Verdict:
    if tested.reject:
        return "changed"
    return "inconclusive" if tested.reject is None or powerless(tested.warnings) else "no_change"


def tag(verdict: Verdict, tolerance: float) -> str:
    return "not past tolerance" if verdict == "no_change" and tolerance else WORDS[verdict].tag


def headline(result: Result) -> str:
    verdict, settings = verdict_of(result), result.settings
    if verdict == "no_change" and settings.tolerance:
        return "No change beyond the tolerance"
    return WORDS[verdict].model_headline if settings.null_model else WORDS[verdict].headline


def kinds(changes: Sequence[Change]) -> str:
    return ", ".join(_KINDS[change][0] for change in changes)


def summary(result: Result) -> str:
    """Did it change, how much, what kind, which columns; and what would mislead if left unsaid."""
    said = (ALL_VALUES_NEW, SPELLING_CHANGED) if result.reject else (ALL_VALUES_NEW,)
    return " ".join([_outcome(result), *(w.message for w in result.warnings if w.code in said)])


def _outcome(result: Result) -> str:
    verdict, effect, settings = verdict_of(result), result.effect_size, result.settings
    p = p_clause(result.p_value, result.alpha)
    size = f"{number(effect.estimate)} (95% interval {number(effect.low)} to {number(effect.high)})"
    if verdict == "inconclusive":
        return (
            f"Inconclusive: with so few rows or replicates no difference could reach alpha "
            f"{result.alpha:g} ({p}). The effect size is {size}."
        )
    if verdict == "no_change":
        found = "departure from the model" if settings.null_model else "change"
        if settings.tolerance:
            found = f"change beyond the tolerance of {settings.tolerance:g}"
        return f"No {found} was detected ({p}). The effect size is {size}."
    subject = "The sample departs from the model" if settings.null_model else "The samples differ"
    apart = [pair for pair in result.pairs if pair.reject]
    if apart:
        furthest = max(apart, key=lambda pair: pair.distance)
        size += f", most of all {furthest.first!r} and {furthest.second!r}"
    first, *others = (_KINDS[change][1] for change in result.changes)
    kind = f"mainly {first}, with {joined(others)}" if others else first
    return f"{subject} ({p}) by an effect size of {size}. It is {kind}{_columns(result)}."


def _columns(result: Result) -> str:
    ranked = sorted(result.columns, key=lambda column: -column.contribution)
    flagged = [column for column in ranked if column.change]
    if len(ranked) > 1 and (not flagged or result.changes[0] == "dependence"):
        return f"; {joined([repr(column.name) for column in ranked[:2]])} contribute most"
    names = [_column(column, result) for column in (flagged or ranked)[:_SHOWN]]
    if (more := len(flagged) - _SHOWN) > 0:
        names.append(count(more, "more column"))
    return f", in {joined(names)}"


def _column(column: ColumnResult, result: Result) -> str:
    detail = ""
    new = [repr(level) for levels in column.new_levels.values() for level in levels]
    if column.change == "shift" and column.shift is not None:
        if result.settings.null_model:
            detail = f"mean {signed(-column.shift)} from the model's"
        elif result.pairs:
            detail = f"means up to {number(column.shift)} apart"
        else:
            detail = f"mean {signed(column.shift)}"
    elif column.change == "missingness":
        rates = column.missing_rates
        low, high = rates if len(rates) == 2 else (min(rates), max(rates))
        detail = f"{number(100 * low)}% to {number(100 * high)}% missing"
    elif column.change == "levels" and new:
        detail = f"{joined(new[:2])} in one sample only"
    elif column.change and [column.change] != result.changes:
        detail = column.change
    return f"{column.name!r} ({detail})" if detail else repr(column.name)
