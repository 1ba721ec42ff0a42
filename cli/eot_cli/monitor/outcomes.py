"""What a replay tells, whether its monitor is on a service or in this process."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import eot_client
from eot_cli.monitor.frames import Rows
from eot_cli.monitor.unread import UnreadWindow
from eot_client import InvalidInputError, JobFailedError, Window
from eot_client.resources import Alarm
from eot_client.results import Notice
from eotcore import ConvergenceError, InputError, profiles

Incident = eot_client.Incident | profiles.Incident
Failure = InvalidInputError | JobFailedError | InputError | ConvergenceError


@dataclass(frozen=True)
class Watch:
    """What is said of a monitor before its windows."""

    id: str | None
    rule: Alarm
    reference_rows: int
    reference_windows: int | None  # Only a monitor with `window_by` has them.
    warnings: Sequence[Notice]
    feed: bool


@dataclass(frozen=True)
class Replayed:
    """A window's verdict, or why it has none."""

    part: UnreadWindow
    window: Window | None = None
    error: Failure | None = None


@dataclass(frozen=True)
class Absence:
    """One or more windows in a row that were due and did not come."""

    incident: Incident


class Replayer(Protocol):
    watch: Watch

    def replay(
        self, parts: list[UnreadWindow], rows_of: Callable[[UnreadWindow], Rows]
    ) -> Iterator[Replayed | Absence]:
        """Each window with its verdict, in order, and a feed's absences between them."""

    def incidents(self) -> Sequence[Incident]:
        """Those that were open at any time in this run, oldest first."""
