"""What any place that runs tasks must do."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Self

from fem_bond.fem import progress, threads
from fem_bond.pricing.solving import numerics

Task = Callable[[], Any]


class Pool(AbstractContextManager["Pool"]):
    """It is given at most `size` tasks at a time."""

    size = 1

    @abstractmethod
    def submit(self, task: Task) -> object:
        """Start a task, and return its ticket."""

    @abstractmethod
    def finished(self) -> list[tuple[object, Any]]:
        """Wait for some tickets and their results. That of a task whose worker died is None."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        pass


class Here(Pool):
    """This process, where a task may use the idle cores."""

    def submit(self, task: Task) -> object:
        self._task = task
        return task

    def finished(self) -> list[tuple[object, Any]]:
        return [(self._task, _quietly(self._task))]


def in_a_worker(task: Task) -> Any:
    with threads.one_thread():
        return _quietly(task)


def _quietly(task: Task) -> Any:
    with progress.listening(None), numerics():
        return task()
