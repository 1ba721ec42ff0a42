"""Following each of a feed's faults from the window in which it begins until it ends.

All that becomes unusual in one window is taken to have one cause, and opens one incident. In later
windows the incident claims its own measures and their echoes. Whatever else is unusual opens
another.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.profiles.check import Incident, WindowFinding
from eotcore.profiles.feed.delivery import FaultRows
from eotcore.profiles.feed.judgement import BATCH_KINDS, Judgement, is_recording
from eotcore.tables import Difference

BRIEF = 3
"""An incident of up to so many windows, none of them gross, was weather and is learnt from."""

_UNDONE = 0.7  # A step back must have at least this share of the fault's size to undo it.
_MOVED = 2.0  # A measure this many standard deviations out has not come back.
_ONSET = 2  # A fault may begin in the middle of a window, so it has its size in the second.
_TREND = 2.0  # It was a trend if its measure then goes on to this many times as far out.
_WORSE = 1.5  # An incident has grown if its measures are this many times as far out as they were.


@dataclass(frozen=True)
class Offset:
    """How far a fault has moved one measure from its forecast."""

    value: float = 0.0
    """On average over the latest windows."""
    shown: float = 0.0
    """The same for the figure that is shown."""
    latest: float = 0.0
    """In the latest window alone."""
    onset: float = 0.0
    """Once the fault had set in. It is 0 if the measure moved only later."""


@dataclass(frozen=True, eq=False)
class OpenIncident:
    """An open incident, with what it takes to know it again and to accept it."""

    incident: Incident
    offsets: dict[str, Offset] = field(default_factory=dict)
    """By the keys of the measures that it has moved."""
    flagged: tuple[str, ...] = ()
    """The keys of the measures that it has been flagged for."""
    told: tuple[str, ...] = ()
    """For each of its findings, the key of the strongest measure behind it."""
    difference: Difference = field(default_factory=Difference)
    """The change in the feed's columns that is part of it."""
    whole_rows: bool = False
    """Whether it is a fault of the delivery, which may move any column."""
    gross: bool = False
    """Whether it has left no doubt."""
    sample: FaultRows | None = None
    """Rows of its latest windows, to learn from if it is accepted."""

    @classmethod
    def opened(cls, incident_id: int, number: int, time: datetime | None) -> "OpenIncident":
        """An incident that has yet to be told its first window."""
        incident = Incident(
            id=incident_id,
            state="open",
            alarm=False,
            first_window=number,
            last_window=number,
            first_time=time,
            last_time=time,
            windows=0,
            columns=[],
            summary="",
            findings=[],
        )
        return cls(incident)

    @property
    def is_absence(self) -> bool:
        """Whether the fault is that no window came."""
        return any(finding.kind == "absent" for finding in self.incident.findings)

    def with_window(
        self, found: Sequence[WindowFinding], number: int, time: datetime | None
    ) -> "OpenIncident":
        """With one more flagged window, which has these findings."""
        incident = self.incident
        marks = {"incident": incident.id, "new": incident.windows == 0}
        subjects = [name for f in found for name in f.columns[: None if f.kind == "schema" else 1]]
        text = found[0].text
        changes = {
            "last_window": number,
            "last_time": time,
            "windows": incident.windows + 1,
            "columns": list(dict.fromkeys([*incident.columns, *subjects])),
            "summary": incident.summary or f"{text[0].upper()}{text[1:]}.",
            "findings": [finding.model_copy(update=marks) for finding in found],
        }
        return replace(self, incident=incident.model_copy(update=changes))

    def with_alarm(self, consecutive: int) -> "OpenIncident":
        """With the alarm raised if there is no doubt, or if enough windows were flagged."""
        alarm = self.gross or self.incident.windows >= consecutive
        return replace(self, incident=self.incident.model_copy(update={"alarm": alarm}))

    def closed(self, state: str) -> Incident:
        """Its incident, as ended or accepted."""
        return self.incident.model_copy(update={"state": state})

    def persists(self, judgement: Judgement, difference: Difference) -> bool | None:
        """Whether a window still has this fault. None if it cannot tell, as an empty one cannot.

        A fault that has raised the alarm persists until it is more than half gone, so that a faint
        one is not opened anew every few windows.
        """
        if shared(self.difference, difference).columns:
            return True
        first = _among(judgement, self.told[:1])
        opposite = first & judgement.unusual & (self._remaining(judgement) < 0)
        if opposite.any() or self.is_trend(judgement):
            return False
        own = _among(judgement, self.flagged)
        if (own & judgement.unusual).any():
            return True
        told = _among(judgement, self.told)
        if self.incident.alarm and (self._remaining(judgement)[told] > 0.5).any():
            return True
        unknown = self.told and np.isnan(judgement.values[told]).all()
        return None if unknown and self.incident.alarm else False

    def claims(self, judgement: Judgement) -> Bools:
        """The unusual measures that are this fault's.

        Once a column's values are wrong, any measure of them may go far out. If a measure of
        another sort does, while the fault is no worse than before, that is a new fault.
        """
        sorts = {_sort_of(finding.kind) for finding in self.incident.findings}
        alike = np.array([m.joint or _sort_of(m.kind) in sorts for m in judgement.measures])
        grown = (self._remaining(judgement)[_among(judgement, self.told)] > _WORSE).any()
        known = _among(judgement, self.flagged) | (alike & self._related(judgement))
        echoes = self._echoes(judgement) & (grown | ~judgement.gross)
        return np.asarray(judgement.unusual & (known | echoes))

    def moved(self, judgement: Judgement) -> Bools:
        """The measures that must not learn from a window that has this fault.

        Growth leaves the reference's rules and values behind, and their counts of odd rows then
        rise for good. So unless the fault is gross, such counts go on learning.
        """
        out = (np.abs(judgement.deviations) > _MOVED) & self._echoes(judgement)
        moved = _among(judgement, self.told) | out | self.claims(judgement)
        return np.asarray(moved & (self.gross | ~judgement.outgrown))

    def is_trend(self, judgement: Judgement) -> bool:
        """Whether it was growth that gathered pace: a fault is a step, and this has gone on."""
        if self.gross or self.incident.windows < _ONSET:
            return False
        first = _among(judgement, self.told[:1]) & judgement.wandering
        onsets = self._offsets(judgement, "onset")
        return bool((judgement.offsets[0] * onsets > _TREND * onsets**2)[first].any())

    def stepped_back(self, judgement: Judgement) -> Bools:
        """The measures of the columns whose wandering level has just undone the fault's step.

        After a long fault such a level is not where its forecast has got to, though all is well.
        """
        onsets = self._offsets(judgement, "onset")
        fall = self._offsets(judgement, "latest") - judgement.offsets[0]
        back = (fall * onsets > _UNDONE * onsets**2) & (fall * onsets < onsets**2 / _UNDONE)
        back &= judgement.wandering & _among(judgement, self.flagged)
        levels = [judgement.measures[place] for place in np.flatnonzero(back).tolist()]
        columns = {m.columns for m in levels if m.kind in ("shift", "volume") and not m.rising}
        if not columns or self.incident.windows <= BRIEF:
            return np.zeros(len(back), bool)
        names = {name for subject in columns for name in subject}
        related = [not names or m.joint or bool(names & {*m.columns}) for m in judgement.measures]
        return np.asarray(_among(judgement, list(self.offsets)) & related)

    def measured(self, judgement: Judgement, claimed: Bools, told: Sequence[int]) -> "OpenIncident":
        """With what a flagged window has shown of it."""
        keys = [measure.key for measure in judgement.measures]
        fault = replace(
            self,
            flagged=tuple(dict.fromkeys([*self.flagged, *np.compress(claimed, keys).tolist()])),
            told=tuple(keys[place] for place in told) or self.told,
            gross=self.gross or bool((claimed & judgement.gross).any()),
        )
        offsets = {}
        for place in np.flatnonzero(fault.moved(judgement)).tolist():
            value, shown = np.nan_to_num(judgement.offsets[:, place]).tolist()
            before = self.offsets.get(keys[place], Offset(value, shown))
            onset = value if self.incident.windows <= _ONSET else before.onset
            mean = ((value + before.value) / 2, (shown + before.shown) / 2)
            offsets[keys[place]] = Offset(*mean, latest=value, onset=onset)
        return replace(fault, offsets=offsets)

    def _related(self, judgement: Judgement) -> Bools:
        """The measures that one of its columns has a part in."""
        subjects = set(self.incident.columns)
        return np.array([m.joint or not subjects.isdisjoint(m.columns) for m in judgement.measures])

    def _echoes(self, judgement: Judgement) -> Bools:
        """The measures that it may move. Losing rows does not change how the rest are written."""
        echoes = self._related(judgement) | _among(judgement, self.flagged)
        if self.whole_rows:
            echoes |= [not is_recording(measure) for measure in judgement.measures]
        return np.asarray(echoes)

    def _offsets(self, judgement: Judgement, which: str) -> Floats:
        """One field of every measure's :class:`Offset`, which is 0 if it has not moved."""
        offsets = (self.offsets.get(measure.key) for measure in judgement.measures)
        return np.array([getattr(offset, which, 0.0) for offset in offsets])

    def _remaining(self, judgement: Judgement) -> Floats:
        """For each measure that is still out, its offset as a share of what it was. Else 0."""
        before = self._offsets(judgement, "value")
        shares = judgement.offsets[0] / np.where(before == 0, np.inf, before)
        return np.where(np.abs(judgement.deviations) > _MOVED, shares, 0)


def shared(first: Difference, second: Difference) -> Difference:
    """The changes that are in both."""
    return without(first, without(first, second))


def without(first: Difference, second: Difference) -> Difference:
    """The changes of the first that are not in the second."""
    return Difference(
        tuple(name for name in first.absent if name not in second.absent),
        tuple(name for name in first.added if name not in second.added),
        tuple(name for name in first.retyped if name not in second.retyped),
    )


def together(first: Difference, second: Difference) -> Difference:
    """The changes that are in either."""
    more = without(second, first)
    return Difference(
        first.absent + more.absent, first.added + more.added, first.retyped + more.retyped
    )


def _sort_of(kind: str) -> str:
    """Kinds of one sort are ways in which one fault of a column shows."""
    if kind in ("missingness", "unreadable", "schema", *BATCH_KINDS):
        return kind
    return "values"


def _among(judgement: Judgement, keys: Sequence[str]) -> Bools:
    wanted = set(keys)
    return np.array([measure.key in wanted for measure in judgement.measures])
