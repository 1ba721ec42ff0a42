"""All the words in which results, reports, pages and commands give a verdict."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from eotcore.explain.cautions import TOLERATED
from eotcore.result import Change, Result
from eotcore.tables.columns.identifiers import ALL_VALUES_NEW
from eotcore.tables.notices.spelling import SPELLING_CHANGED
from eotcore.verdict import Verdict
from eotcore.wording import count, number, p_clause, percent, percents, quote


class VerdictWords(NamedTuple):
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


WORDS: dict[Verdict, VerdictWords] = {
    "changed": VerdictWords(
        banner="CHANGE DETECTED",
        cell="change",
        tag="changed",
        headline="The samples differ",
        model_headline="The sample does not fit the model",
    ),
    "no_change": VerdictWords(
        banner="NO CHANGE DETECTED",
        cell="no change",
        tag="none detected",
        headline="No difference detected",
        model_headline="No misfit detected",
    ),
    "inconclusive": VerdictWords(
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
    "topic": ("words and topics", "a change in what texts or vectors are about"),
    "missingness": ("missing values", "a change in missingness"),
    "format": ("format", "a change in how cells are written"),
}
_EXAMPLES = 3
# A summary has this many characters for its findings, but always gives the first.
_ROOM = 260


def tag(verdict: Verdict, tolerance: float) -> str:
    return "not past tolerance" if verdict == "no_change" and tolerance else WORDS[verdict].tag


def headline(result: Result) -> str:
    verdict = result.verdict
    settings = result.settings
    if verdict == "no_change" and (settings.tolerance or settings.min_share):
        return "No change beyond the tolerance"
    return WORDS[verdict].model_headline if settings.null_model else WORDS[verdict].headline


def kinds(changes: Sequence[Change]) -> str:
    return ", ".join(_KINDS[change][0] for change in changes)


def summary(result: Result, furthest: tuple[str, str]) -> str:
    """``furthest`` names the two samples whose maps are furthest apart."""
    detected = result.reject or any(warning.code == TOLERATED for warning in result.warnings)
    said = (ALL_VALUES_NEW, SPELLING_CHANGED) if detected else (ALL_VALUES_NEW,)
    sentences = [
        _verdict(result, detected),
        *([_findings(result)] if detected else []),
        _size(result, furthest if detected else None),
        *(warning.message for warning in result.warnings if warning.code in said),
    ]
    return " ".join(filter(None, sentences))


def without_findings(result: Result) -> str:
    """The summary, for a place that lists the findings beside it."""
    told = f" {_findings(result)}" if result.findings else ""
    return result.summary.replace(told, "", 1)


def would_have_caught(result: Result) -> str:
    """What a test without a finding had the power to see. Empty if that is not known."""
    if (least := result.detectable) is None:
        return ""
    if least.shift is None:
        change = f"a category gaining or losing {percents(least.share or 0)[0]} of all rows"
    else:
        unit = "" if result.settings.scaling == "none" else " standard deviations"
        examples = [f"{number(size, 2)} in {quote(name)}" for name, size in least.columns.items()]
        change = f"a shift of {number(least.shift, 2)}{unit} in one column"
        if examples and unit:
            change += f", such as {' or '.join(examples[:_EXAMPLES])}"
    return f"This test would probably ({percent(least.power)} or more) have caught {change}."


def _verdict(result: Result, detected: bool) -> str:
    settings = result.settings
    p = p_clause(result.p_value, result.alpha)
    if result.verdict == "changed":
        subject = (
            "The sample departs from the model" if settings.null_model else "The samples differ"
        )
        return f"{subject} ({p})."
    if result.verdict == "inconclusive":
        return (
            "Inconclusive: with so few rows, blocks or replicates, a difference could hardly reach "
            f"alpha {result.alpha:g} ({p})."
        )
    found = "departure from the model" if settings.null_model else "change"
    if not detected:
        return f"No {found} was detected ({p})."
    limit = f"the tolerance of {settings.tolerance:g}"
    if settings.min_share and result.changed_share <= settings.min_share:
        limit = f"the min_share of {settings.min_share:g}"
    return f"A {found} was detected, but it is not shown to exceed {limit}."


def _findings(result: Result) -> str:
    if not result.findings:  # a fit of format 1 has none
        return f"It is mainly {_KINDS[result.changes[0]][1]}." if result.changes else ""
    texts = [finding.text for finding in result.findings]
    shown = max(1, sum(length <= _ROOM for length in accumulate(map(len, texts))))
    text = "; ".join(texts[:shown])
    if more := len(texts) - shown:
        text += f"; and {count(more, 'more finding')}"
    names = result.findings[0].samples
    if len(result.settings.sample_names) == 2 and names != ["sample 1", "sample 2"]:
        text = f"from {quote(names[0])} to {quote(names[1])}, {text}"
    return f"{text[0].upper()}{text[1:]}."


def _size(result: Result, furthest: tuple[str, str] | None) -> str:
    effect = result.effect_size
    sentences = []
    if result.changed_share:
        sentences.append(f"At least {percents(result.changed_share)[0]} of the rows changed.")
    if not effect.high and "topics" in result.parts:  # The maps do not hold free text.
        return " ".join(sentences)
    if furthest and not effect.low:  # the maps are smooth, and many faults leave them as they are
        return " ".join([*sentences, f"The effect size is at most {number(effect.high)}."])
    size = f"{number(effect.estimate)} (95% interval {number(effect.low)} to {number(effect.high)})"
    if furthest and result.pairs:
        size += f", most of all between {quote(furthest[0])} and {quote(furthest[1])}"
    return " ".join([*sentences, f"The effect size is {size}."])
