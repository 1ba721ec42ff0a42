"""The ordinary windows that a new one is ranked among, and how they follow a series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.forks import cached_property
from eotcore.profiles.measures import Measure, Summary
from eotcore.profiles.scoring import Scores, quantile, score
from eotcore.tables import Difference

_CALM = 3  # ordinary windows in a row that end an episode
_BRIEF = 3  # flagged windows in an episode, up to which it was weather and not a fault
# Times the score that is flagged, or times a plain one if that is more: beyond the first a window
# is learnt as if it were no further out, and beyond the second not at all.
_CLIPPED, _GROSS, _LEAST_LIMIT = 1.25, 2.5, 10.0
_MOST_HELD = 14
_MOVED = 2.0  # standard deviations by which a measure is taken to have a new normal
_BAND = 0.025  # of the ordinary windows lie on either side of the usual range


@dataclass(frozen=True, eq=False)
class Ranking:
    """One window among the ordinary ones."""

    among: Scores  # it is the last
    alpha: float
    mismatched: bool  # in its columns

    @property
    def scores(self) -> Floats:
        """Of its measures."""
        return np.asarray(self.among.evidence[-1])

    @property
    def deviations(self) -> Floats:
        return np.asarray(self.among.deviations[-1])

    @cached_property
    def ordinary(self) -> Floats:
        """Each other window's highest score, ascending."""
        return np.sort(self.among.evidence[:-1].max(axis=1))

    def p_value(self, score: float) -> float:
        beyond = len(self.ordinary) - int(np.searchsorted(self.ordinary, score - 1e-9))
        return (1 + beyond) / (1 + len(self.ordinary))

    @property
    def reject(self) -> bool:
        return self.mismatched or self.p_value(self.scores.max()) <= self.alpha

    @property
    def limit(self) -> float:
        return max(
            _LEAST_LIMIT, float(self.ordinary[-int(self.alpha * (1 + len(self.ordinary)) + 1e-9)])
        )

    @property
    def gross(self) -> bool:
        return self.mismatched or bool(self.scores.max() > _GROSS * self.limit)


@dataclass(frozen=True, eq=False)
class Episode:
    """What has happened since a window was flagged."""

    held: tuple[Summary, ...] = ()  # the latest windows, none of them learnt
    flagged: tuple[int, ...] = ()  # the numbers of some of those
    gross: tuple[int, ...] = ()
    length: int = 0  # flagged windows in all
    calm: int = 0  # ordinary windows since the last of them


@dataclass(frozen=True, eq=False)
class Baseline:
    """Summaries are held less the ``shifts`` that had been accepted when they came."""

    kept: tuple[Summary, ...]  # oldest first
    alpha: float
    memory: int | None
    seen: int  # windows given so far
    shifts: Floats  # (2, measures): of the values, and of what is shown
    difference: Difference = field(default_factory=Difference)  # that was accepted
    episode: Episode = field(default_factory=Episode)

    def rank(self, summary: Summary, measures: Sequence[Measure]) -> Ranking:
        windows = (*self.kept, self._entered(summary))
        scores = score(
            np.array([window.clipped for window in windows]),
            np.array([window.noises for window in windows]),
            measures,
            following=self.memory is not None,
        )
        mismatched = bool(summary.difference.columns) and summary.difference != self.difference
        return Ranking(scores, self.alpha, mismatched)

    def usual(self) -> Floats:
        """The low end, middle and high end (3, measures) of what ordinary windows show."""
        shown = np.array([window.shown for window in self.kept]) + self.shifts[1]
        return np.array([quantile(shown, share) for share in (_BAND, 0.5, 1 - _BAND)])

    def after(self, summary: Summary, ranking: Ranking) -> "Baseline":
        """With one more window.

        Nothing is learnt during an episode, so a fault that lasts cannot become the usual. A brief
        one is learnt when it ends: without their storms, the ordinary windows would grow ever
        tamer and the false alarms ever more.
        """
        entry, episode = self._entered(summary), self.episode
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
            quantile(np.array([(window.values, window.shown) for window in windows]), 0.5)
            for windows in (self.kept, flagged)
        )
        values = np.array([*(window.values for window in self.kept), new[0]])
        noises = np.array([window.noises for window in (*self.kept, flagged[-1])])
        scores = score(values, noises, measures, following=False)
        moves = np.where(np.abs(scores.deviations[-1]) > _MOVED, new - old, 0)
        shifts = self.shifts + np.nan_to_num(moves)
        return replace(self, shifts=shifts, difference=flagged[-1].difference, episode=Episode())

    def _entered(self, summary: Summary) -> Summary:
        values, shown = summary.values - self.shifts[0], summary.shown - self.shifts[1]
        return replace(summary.bare(), values=values, shown=shown, number=self.seen)
