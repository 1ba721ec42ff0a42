"""The one rule that turns a test's outcome into a verdict."""

from collections.abc import Iterable, Sequence
from typing import Literal, Protocol

Verdict = Literal["changed", "no_change", "inconclusive"]
_CANNOT_REJECT = ("too_few_replicates", "too_few_rows")
_FEWEST_IN_A_SERIES = 5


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
    return any(warning.code in _CANNOT_REJECT for warning in warnings)


def verdict_of(tested: Tested) -> Verdict:
    if tested.reject:
        return "changed"
    return "inconclusive" if tested.reject is None or powerless(tested.warnings) else "no_change"


def mostly_changed(series: Iterable[Tested]) -> bool:
    """Whether so many windows changed that the test is likely seeing their ordinary variation."""
    changed = [tested.reject for tested in series if tested.reject is not None]
    return len(changed) >= _FEWEST_IN_A_SERIES and 2 * sum(changed) > len(changed)
