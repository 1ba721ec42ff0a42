"""Step one for many rows: rounds, each a sum over chunks that can run anywhere."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial

from eotcore.planning.problem import Problem
from eotcore.state.fit import Fit
from eotcore.state.rounds import Round, Share
from eotcore.steps import rounds
from eotcore.steps.fitting import Deferred, with_explanation
from eotcore.steps.workspace import Workspace
from eotcore.threads import InTurn


class Fitting:
    """One problem's fit, round by round.

    :meth:`start` gives the first :class:`Round`. Compute its shares with :meth:`share`, here or
    in other processes, and :meth:`advance` gives the next round or the fit. An instance keeps
    what it has worked out, so use one for as long as it lasts.
    """

    def __init__(self, problem: Problem, threads: Executor | None = None) -> None:
        self._work = Workspace(problem, threads or InTurn())

    def start(self) -> Round | Fit:
        """The fit itself, if the rows are few. Raises :class:`ConvergenceError`."""
        return _completed(rounds.first(self._work))

    def share(self, at: Round, index: int) -> Share:
        """The same round and index give the same share in any process."""
        step = rounds.step_of(self._work, at)
        return step.share(step.chunks()[index])

    def advance(self, at: Round, shares: Iterable[Share]) -> Round | Fit:
        """``shares`` are all of the round's, in order. Raises as :func:`eotcore.fit` does."""
        return _completed(rounds.step_of(self._work, at).advance(shares))

    def run(self, progress: Callable[[float], None]) -> Deferred:
        """Run all rounds in this process. ``progress`` gets the share that is done."""
        at = rounds.first(self._work)
        while isinstance(at, Round):
            step = rounds.step_of(self._work, at)
            step.start_long_work()
            shares = self._work.threads.map(partial(self.share, at), range(at.chunks))
            step.start_short_work()
            at = step.advance(_reported(at, shares, progress))
        return at


def _reported(
    at: Round, shares: Iterable[Share], progress: Callable[[float], None]
) -> Iterator[Share]:
    for done, share in enumerate(shares, 1):
        progress(at.start + (at.end - at.start) * done / at.chunks)
        yield share


def _completed(outcome: Round | Deferred) -> Round | Fit:
    return outcome if isinstance(outcome, Round) else with_explanation(outcome)
