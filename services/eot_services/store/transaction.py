"""Changes that Python works out and one script applies.

Redis's own MULTI is refused at the memory limit, where accepted work must still be recorded.
"""

import secrets
from collections.abc import Callable, Sequence
from typing import Any

from redis import Redis

from eot_services.store.connection import available

_REVISION = "revision"
"""The field of a watched hash that each transaction renews."""

Word = str | int | float


def _text(reply: bytes | int | None) -> str:
    return reply.decode() if isinstance(reply, bytes) else "" if reply is None else str(reply)


class Transaction:
    """Writes that take effect together, and only if what they were based on still holds."""

    def __init__(self, client: Redis) -> None:
        self._redis: Any = client
        self._expected: list[tuple[str, list[str]]] = []
        self._watched: list[str] = []
        self._writes: list[list[str]] = []
        self._steps: list[dict[str, Any]] = []
        self._callbacks: list[Callable[[], None]] = []

    def expect(self, reply: bytes | int | None, *command: str) -> None:
        """Depend on this command giving this reply."""
        self._expected.append((_text(reply), list(command)))

    def read(self, *command: str) -> Any:
        """The single value that a command gives, on which the transaction then depends."""
        reply = self._ask(command)
        self.expect(reply, *command)
        return reply

    def watch(self, key: str) -> bool:
        """Depend on no other transaction changing this hash. Returns whether it exists."""
        self._watched.append(key)
        return bool(self.read("HGET", key, _REVISION) or self.read("EXISTS", key))

    def write(self, *command: Word) -> None:
        self._writes.append([str(word) for word in command])

    def step(self, name: str, **arguments: Any) -> None:
        """After the writes, change a job by one of the ``steps`` in ``lua/store.lua``."""
        self._steps.append({"name": name, **arguments})

    def on_success(self, callback: Callable[[], None]) -> None:
        """Call this once the transaction is known to have been applied."""
        self._callbacks.append(callback)

    def succeeded(self) -> None:
        for callback in self._callbacks:
            callback()

    @property
    def empty(self) -> bool:
        return not (self._writes or self._steps)

    def overtaken(self) -> bool:
        """Whether something that it depends on has changed."""
        return any(_text(self._ask(command)) != reply for reply, command in self._expected)

    @property
    def argument(self) -> dict[str, Any]:
        """The transaction as the scripts take it."""
        revisions = [["HSET", key, _REVISION, secrets.token_hex(8)] for key in self._watched]
        return {
            "expected": self._expected,
            "writes": revisions + self._writes,
            "steps": self._steps,
        }

    def _ask(self, command: Sequence[str]) -> Any:
        with available():
            return self._redis.execute_command(*command)
