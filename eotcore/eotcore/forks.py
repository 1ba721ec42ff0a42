"""Keeps a forked process from inheriting a lock that is held.

A child of `os.fork` has only the thread that forked. A lock that another thread held at that moment
is never released in the child, which hangs when it needs the lock.
"""

import functools
import os
import threading
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property(functools.cached_property):  # noqa: TID251
        """`functools.cached_property` without the lock that it takes in Python 3.11.

        Threads that ask at the same time may each compute the value. All get the first one stored.
        """

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))


def fork_safe_lock() -> "threading.RLock":
    """A lock that a fork waits for, so that the child finds it free. It lasts as long as the
    process, so make it at a module's top level."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


NO_FORK = fork_safe_lock()
"""Held around an import inside a function, because Python locks a module while it imports it."""
