"""The ordinary windows that a new one is ranked among, and how they follow a series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.forks import cached_property
from eotcore.profiles.measures import Measure, Summary
from eotcore.profiles.scoring import Scores, quantiles, score
from eotcore.tables import Difference

_CALM = 3  # This many ordinary windows in a row end an episode.
_BRIEF = 3  # An episode of up to this many flagged windows was weather, and not a fault.
_LEAST_LIMIT = 10.0  # The limit is the lowest score that is flagged, but at least this.
_CLIPPED = 1.25  # A window beyond this many times the limit is learnt as if it lay just there.
_GROSS = 2.5  # Beyond this many times the limit, it is not learnt at all.
_MOST_HELD = 14  # An episode keeps this many of its latest windows.
_MOVED = 2.0  # A measure this many standard deviations out gets a new normal when it is accepted.
_BAND = 0.025  # This share of the ordinary windows lies on either side of the usual range.


@dataclass(frozen=True, eq=False)
class Ranking:
    """One window among the ordinary ones."""

    among: Scores
    """The scores of the ordinary windows, and last of this one."""
    alpha: float
    mismatched: bool
    """Whether its columns differ from the reference's."""

    @property
    def scores(self) -> Floats:
        """The evidence against each of its measures."""
        return np.asarray(self.among.evidence[-1], np.float64)

    @property
    def deviations(self) -> Floats:
        return np.asarray(self.among.deviations[-1], np.float64)

    @cached_property
    def ordinary(self) -> Floats:
        """Each other window's highest score, ascending."""
        return np.sort(self.among.evidence[:-1].max(axis=1)).astype(np.float64)

    @cached_property
    def p_values(self) -> Floats:
        """The rank of each measure's score among the other windows' highest."""
        beyond = len(self.ordinary) - np.searchsorted(self.ordinary, self.scores - 1e-9)
        return np.asarray((1 + beyond) / (1 + len(self.ordinary)))

    @property
    def reject(self) -> bool:
        return self.mismatched or bool(self.p_values.min() <= self.alpha)

    @property
    def limit(self) -> float:
        """The score by which a flagged window is clipped or left out."""
        flagged = int(self.alpha * (1 + len(self.ordinary)) + 1e-9)
        return max(_LEAST_LIMIT, float(self.ordinary[-flagged]))

    @property
    def gross(self) -> bool:
        """Whether it is too far out to be learnt from."""
        return self.mismatched or bool(self.scores.max() > _GROSS * self.limit)


@dataclass(frozen=True, eq=False)
class Episode:
    """What has happened since a window was flagged."""

    held: tuple[Summary, ...] = ()
    """The latest windows, none of which has been learnt."""
    flagged: tuple[int, ...] = ()
    """The numbers of those that were flagged."""
    gross: tuple[int, ...] = ()
    """The numbers of those that were too far out to be learnt."""
    length: int = 0
    """How many windows were flagged in all."""
    calm: int = 0
    """How many ordinary windows have come since the last of them."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """The ordinary windows of a profile without `feed`."""

    kept: tuple[Summary, ...]
    """Oldest first, and less the ``shifts`` that had been accepted when they came."""
    alpha: float
    memory: int | None
    seen: int
    """How many windows it has been given."""
    shifts: Floats
    """(2, measures): the accepted changes of the values, and of the figures that are shown."""
    difference: Difference = field(default_factory=Difference)
    """The accepted change in the columns."""
    episode: Episode = field(default_factory=Episode)

    def rank(self, summary: Summary, measures: Sequence[Measure]) -> Ranking:
        """Score a window together with the ordinary ones."""
        windows = (*self.kept, self._entered(summary))
        scores = score(
            np.array([window.clipped for window in windows], np.float32),
            np.array([window.noises for window in windows], np.float32),
            measures,
            following=self.memory is not None,
        )
        mismatched = bool(summary.difference.columns) and summary.difference != self.difference
        return Ranking(scores, self.alpha, mismatched)

    def usual(self, first: int | None = None) -> Floats:
        """The low end, middle and high end (3, ·) of what ordinary windows show.

        That is of all measures, or only of so many ``first`` ones.
        """
        shown = np.array([window.shown[:first] for window in self.kept])
        return np.asarray(quantiles(shown, _BAND, 0.5, 1 - _BAND) + self.shifts[1, :first])

    def after(self, summary: Summary, ranking: Ranking) -> "Baseline":
        """With one more window.

        Nothing is learnt during an episode, so a fault that lasts cannot become the usual. A brief
        one is learnt when it ends: without their storms, the ordinary windows would grow ever
        tamer and the false alarms ever more.
        """
        entry = self._entered(summary)
        episode = self.episode
        if ranking.reject:
            entry = replace(entry, excess=ranking.among.excess(_CLIPPED * ranking.limit))
        episode = replace(episode, held=(*episode.held, entry)[-_MOST_HELD:], calm=episode.calm + 1)
        if ranking.reject:
            flagged = (*episode.flagged, entry.number)[-_MOST_HELD:]
            gross = (*episode.gross, *[entry.number] * ranking.gross)[-_MOST_HELD:]
            episode = Episode(episode.held, flagged, gross, episode.length + 1)
        if episode.length and episode.calm < _CALM:
            return replace(self, seen=self.seen + 1, episode=episode)
        if episode.length <= _BRIEF:
            learnt = [window for window in episode.held if window.number not in episode.gross]
        else:
            learnt = list(episode.held[-_CALM:])
        kept = (*self.kept, *learnt)[-self.memory :] if self.memory else self.kept
        return replace(self, kept=kept, seen=self.seen + 1, episode=Episode())

    def accepted(self, measures: Sequence[Measure]) -> "Baseline":
        """With the measures that the episode has moved centred where its latest windows are.

        Their variation stays as it was learnt, so even one window can set a new normal.
        """
        episode = self.episode
        flagged = [window for window in episode.held if window.number in episode.flagged][-_CALM:]
        if episode.calm or not flagged:
            return self
        old, new = (
            quantiles(np.array([(window.values, window.shown) for window in windows]), 0.5)[0]
            for windows in (self.kept, flagged)
        )
        values = np.array([*(window.values for window in self.kept), new[0]])
        noises = np.array([window.noises for window in (*self.kept, flagged[-1])])
        scores = score(values, noises, measures, following=False)
        moves = np.where(np.abs(scores.deviations[-1]) > _MOVED, new - old, 0)
        shifts = self.shifts + np.nan_to_num(moves)
        return replace(self, shifts=shifts, difference=flagged[-1].difference, episode=Episode())

    def _entered(self, summary: Summary) -> Summary:
        """The summary as it is kept: numbered, and less the accepted shifts."""
        values = summary.values - self.shifts[0]
        shown = summary.shown - self.shifts[1]
        return replace(summary.bare(), values=values, shown=shown, number=self.seen)
