"""The interface of a pool of workers, and the pool that is just this process."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from fem_bond.fem import progress, threads
from fem_bond.pricing.solving import numerics

Task = Callable[[], Any]


class Pool(AbstractContextManager["Pool"]):
    """Runs one task at a time in this process. A subclass runs up to `size` at once elsewhere."""

    size = 1

    def submit(self, task: Task) -> object:
        """Start a task, and return a ticket that identifies it."""
        self._task = task
        return task

    def finished(self) -> list[tuple[object, Any]]:
        """The tickets and results of the next tasks to end. A result is None if the worker died."""
        return [(self._task, _quietly(self._task))]

    def __exit__(self, *_error: object) -> None:
        pass


def in_a_worker(task: Task) -> Any:
    with threads.one_thread():
        return _quietly(task)


def _quietly(task: Task) -> Any:
    with progress.listening(None), numerics():
        return task()
