"""Threads for the chunks of a large fit."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

_MOST = 8  # beyond so many, threads wait for the interpreter's lock


class _Blas:
    """Holds BLAS to one thread while any fit runs, so that a sum does not depend on the cores."""

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), ExitStack()
        self._users = self._threads = 0

    @contextmanager
    def borrowed(self) -> Iterator[int]:
        """Gives the threads that it had. So whatever limits those also limits ours."""
        from threadpoolctl import ThreadpoolController

        with self._lock:
            if not self._users:
                blas = ThreadpoolController().select(user_api="blas")
                counts = (library["num_threads"] for library in blas.info())
                self._threads = min(counts, default=os.cpu_count() or 1)
                self._restore.enter_context(blas.limit(limits=1))
            self._users += 1
        try:
            yield self._threads
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore.close()


_BLAS = _Blas()


@contextmanager
def threads() -> Iterator[Executor]:
    """Work that has not begun when the block ends is dropped."""
    with _BLAS.borrowed() as count:
        executor = ThreadPoolExecutor(min(count, _MOST), "eotcore")
        try:
            yield executor
        finally:
            executor.shutdown(cancel_futures=True)
