"""What a worker keeps from one task for the next."""

from collections.abc import Callable
from typing import Generic, TypeVar

from eot_services.store import ClaimedTask

T = TypeVar("T")

_MOST, _MOST_BYTES = 8, 2**29


class Kept(Generic[T]):
    """A value for each of the latest jobs. The very latest stays, however large."""

    def __init__(self) -> None:
        self._values: dict[tuple[str, int], tuple[T, int]] = {}

    def get(self, task: ClaimedTask, load: Callable[[], tuple[T, int]]) -> T:
        """``load`` gives the job's value and its bytes."""
        key = task.job, task.created
        value, size = self._values.pop(key) if key in self._values else load()
        self.put(task, value, size)
        return value

    def put(self, task: ClaimedTask, value: T, size: int) -> None:
        while self._values and (
            len(self._values) >= _MOST
            or size + sum(held for _, held in self._values.values()) > _MOST_BYTES
        ):
            del self._values[next(iter(self._values))]
        self._values[task.job, task.created] = value, size

    def drop(self, task: ClaimedTask) -> None:
        self._values.pop((task.job, task.created), None)

    def clear(self) -> None:
        self._values.clear()
