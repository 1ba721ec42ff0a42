"""All that a feed's profile has learnt from its windows, and how one more adds to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.profiles.check import Incident, Point
from eotcore.profiles.feed.batch import BatchMeter
from eotcore.profiles.feed.history import Figure, Model, PastWindow, as_figures
from eotcore.profiles.feed.incidents import OpenIncident
from eotcore.profiles.feed.judgement import Judgement
from eotcore.profiles.feed.replays import Fingerprint
from eotcore.profiles.feed.rhythm import Rhythm
from eotcore.tables import Difference, in_zone

_REFITS = 16  # The model is fitted anew this many times while the history is replaced once.
_NOISY = 16.0  # A value with this many times the usual sampling variance is not learnt from.
_LATEST = 3  # The latest time is looked for in so many windows, so that a wrong one is soon gone.


@dataclass(frozen=True, eq=False)
class Feed:
    """What a profile with `feed` holds in place of a baseline."""

    alpha: float
    memory: int
    consecutive: int
    rhythm: Rhythm | None
    """None if the windows' labels are not times."""
    meter: BatchMeter
    keys: tuple[str, ...]
    """Of the measures: the summariser's, and then the batch's."""
    history: tuple[PastWindow, ...]
    """Oldest first."""
    model: Model
    fingerprints: tuple[Fingerprint, ...]
    faults: tuple[OpenIncident, ...] = ()
    """The open incidents, and accepted ones that wait for a second window to learn from."""
    difference: Difference = field(default_factory=Difference)
    """The changes in the columns that were accepted."""
    seen: int = 0
    """The windows that were followed or missed."""
    missed: int = 0
    """The windows that were missed since the last one came."""
    assumed: float | None = None
    """If the latest window had no time, the one that was due, in seconds since 1970."""
    opened: int = 0
    """The incidents so far."""
    unfitted: int = 0
    """The windows since the model was fitted."""
    relearnt: int = 0
    """How often accepting an incident has changed the summariser."""

    @property
    def incidents(self) -> list[Incident]:
        """The open ones, oldest first."""
        return [fault.incident for fault in self.faults if fault.incident.state == "open"]

    @property
    def at_fault(self) -> Bools:
        """Which measures an incident has moved."""
        return self.places([key for fault in self.faults for key in fault.offsets])

    @property
    def ordinary(self) -> Floats:
        """The scores that a window is ranked among, ascending.

        A window that opened an incident counts only once that has turned out to be brief.
        """
        doubtful = {fault.incident.first_window for fault in self.faults}
        scores = (window.score for window in self.history if window.number not in doubtful)
        return np.sort([score for score in scores if score is not None])

    @property
    def latest(self) -> datetime | None:
        """The time of the latest window."""
        times = [window.time for window in self.history if window.time is not None]
        latest = self.assumed or max(times[-_LATEST:], default=None)
        return None if self.rhythm is None or latest is None else in_zone(latest, self.rhythm.zone)

    @property
    def next_time(self) -> datetime | None:
        """The time that the next window should have."""
        latest = self.latest
        return next(self.rhythm.due_after(latest), None) if self.rhythm and latest else None

    @property
    def due(self) -> datetime | None:
        """The time of the next window whose absence would be unusual."""
        latest = self.latest
        if self.rhythm is None or latest is None:
            return None
        later = self.rhythm.due_after(latest)
        return next(islice(later, self.rhythm.tolerated + self.missed, None), None)

    def absent_before(self, time: datetime) -> list[datetime]:
        """The windows that were due before this time, and have neither come nor been missed."""
        latest = self.latest
        if self.rhythm is None or latest is None:
            return []
        return self.rhythm.absent(latest, time)[self.missed :]

    def chart(self, key: str) -> list[Point]:
        """One measure in every window of the history."""
        if key not in self.keys:
            return []
        place = self.keys.index(key)
        zone = self.rhythm.zone if self.rhythm else None
        points = []
        for window in self.history:
            figures = window.figures[Figure.SHOWN :, place]
            value, low, high = (None if np.isnan(x) else float(str(x)) for x in figures)
            time = None if window.time is None else in_zone(window.time, zone)
            flagged = place in window.flagged
            points.append(
                Point(
                    number=window.number,
                    time=time,
                    value=value,
                    low=low,
                    high=high,
                    flagged=flagged,
                )
            )
        return points

    def with_window(
        self, judgement: Judgement, time: datetime | None, held: Bools, score: float | None
    ) -> "Feed":
        """With one more window learnt, but for its ``held`` measures."""
        noisy = (judgement.noises > _NOISY * self.model.noise) & (self.model.noise > 0)
        values = np.where(noisy, np.nan, judgement.values)
        low, _, high = judgement.usual
        window = PastWindow(
            self.seen,
            None if time is None else time.timestamp(),
            as_figures([values, judgement.noises, judgement.shown, judgement.shown, low, high]),
            np.flatnonzero(held),
            np.flatnonzero(judgement.unusual),
            score,
        )
        learnt = np.where(held | np.isnan(values), np.nan, window.figures.astype(np.float64))
        model = replace(
            self.model,
            values=self.model.values.after(learnt[Figure.VALUE], time),
            plain=self.model.plain.after(learnt[Figure.PLAIN], time),
        )
        history = (*self.history, window)[-self.memory :]
        due = self.next_time if time is None else None
        assumed = None if due is None else due.timestamp()
        feed = replace(
            self, history=history, model=model, assumed=assumed, unfitted=self.unfitted + 1
        )
        return feed.refitted() if feed.unfitted >= len(history) // _REFITS else feed

    def refitted(self, anew: Bools | None = None) -> "Feed":
        """With the rhythm and the model fitted to the history.

        Measures at fault keep the model that they had, unless they are to be fitted ``anew``.
        """
        rhythm = self.rhythm
        if rhythm is not None:
            seconds = [window.time for window in self.history if window.time is not None]
            rhythm = rhythm.relearnt([in_zone(second, rhythm.zone) for second in seconds])
        model, _, _ = Model.of(self.history, rhythm)
        # A long fault, or a column that stays empty, leaves too little to learn from.
        starved = model.values.windows < self.model.values.windows / 2
        kept = self.at_fault | starved
        model = model.keeping(self.model, kept if anew is None else kept & ~anew)
        return replace(self, rhythm=rhythm, model=model, unfitted=0)

    def released(self, fault: OpenIncident) -> "Feed":
        """With the values that were held for this fault made part of what is learnt."""
        others = [key for one in self.faults if one is not fault for key in one.offsets]
        kept = np.flatnonzero(self.places(others))
        history = tuple(
            replace(window, held=np.intersect1d(window.held, kept))
            if window.number >= fault.incident.first_window
            else window
            for window in self.history
        )
        return replace(self, history=history)

    def unranked(self, fault: OpenIncident) -> "Feed":
        """Without the score of the window in which this fault began, which was no ordinary one."""
        first = fault.incident.first_window
        history = (replace(one, score=None) if one.number == first else one for one in self.history)
        return replace(self, history=tuple(history))

    def places(self, keys: Sequence[str]) -> Bools:
        """Which measures have one of these keys."""
        wanted = set(keys)
        return np.array([key in wanted for key in self.keys])
