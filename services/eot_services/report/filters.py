"""The wording of eotcore, typeset for pages and charts."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from eotcore import wording
from eotcore.explain import phrases


def _typeset(word: Callable[..., str]) -> Callable[..., str]:
    """With a true minus sign, and a dash for no value."""

    def typeset(value: float | None, *details: Any) -> str:
        if value is None or math.isnan(value):
            return "–"
        return word(value, *details).replace("-", "−")

    return typeset


number = _typeset(wording.number)


def versus(names: Sequence[str]) -> str:
    """The samples of a test in a few words."""
    if len(names) <= 2:
        return " against ".join(names)
    rest = names[2] if len(names) == 3 else wording.count(len(names) - 2, "other")
    return wording.joined([*names[:2], rest])


FILTERS: dict[str, Callable[..., object]] = {
    "number": number,
    "signed": _typeset(wording.signed),
    "p_value": _typeset(wording.p_value),
    "p_clause": _typeset(wording.p_clause),
    "percent": wording.percent,
    "percents": lambda shares: wording.percents(*shares),
    "counted": wording.count,
    "versus": versus,
    "kinds": phrases.kinds,
    "headline": phrases.headline,
    "tag": phrases.tag,
    "would_have_caught": phrases.would_have_caught,
}
