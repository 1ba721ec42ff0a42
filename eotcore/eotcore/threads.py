"""Threads for the work of a large test."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, Literal, TypeVar

from eotcore.forks import NO_FORK

S = TypeVar("S")
T = TypeVar("T")
# Among threads of our own, inside each matrix product by those of BLAS, or not at all.
Sharing = Literal["tasks", "products", "none"]

_MOST = 8  # beyond so many, threads wait for the interpreter's lock
_LONG_ROWS = 1 << 18  # from so many, work on a column is mostly done without that lock


class InTurn(Executor):
    """Does each piece of work in the caller's thread, when it is asked for."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        done: Future[T] = Future()
        done.set_result(fn(*args, **kwargs))
        return done

    def map(self, fn: Callable[..., T], *iterables: Any, **_: Any) -> Iterator[T]:
        return map(fn, *iterables)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Blas:
    """Holds BLAS to one thread while any test runs, so that no sum depends on the cores."""

    def __init__(self) -> None:
        self._restore = ExitStack()
        self._borrowers: list[int] = []  # The id of each borrower's thread.
        self._threads = 0
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    @contextmanager
    def borrowed(self) -> Iterator[int]:
        """Gives the threads that it had. So whatever limits those also limits ours."""
        borrower = threading.get_ident()
        with NO_FORK:
            if not self._borrowers:
                counts = (library["num_threads"] for library in _libraries().info())
                self._threads = min(counts, default=os.cpu_count() or 1)
                self._restore.enter_context(_libraries().limit(limits=1))
            self._borrowers.append(borrower)
        try:
            yield self._threads
        finally:
            with NO_FORK:
                self._borrowers.remove(borrower)
                if not self._borrowers:
                    self._restore.close()

    def _forget_other_threads(self) -> None:
        """They do not exist in a forked child, and would never give BLAS its threads back."""
        self._borrowers = [ident for ident in self._borrowers if ident == threading.get_ident()]
        if not self._borrowers:
            self._restore.close()


BLAS = _Blas()


@contextmanager
def threads(sharing: Sharing) -> Iterator[Executor]:
    """Work that has not begun when the block ends is dropped."""
    with ExitStack() as stack:
        count = 1 if sharing == "products" else stack.enter_context(BLAS.borrowed())
        pooled = sharing == "tasks" and count > 1
        executor = ThreadPoolExecutor(min(count, _MOST), "eotcore") if pooled else InTurn()
        stack.callback(executor.shutdown, cancel_futures=True)
        yield executor


def each(work: Callable[[S], T], items: Iterable[S], rows: int) -> list[T]:
    """Do the work for each item, on threads if it reads columns of so many rows that they pay."""
    if rows < _LONG_ROWS:
        return list(map(work, items))
    with threads("tasks") as executor:
        return list(executor.map(work, items))
