"""Independent pieces of work, on this machine's cores or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from fem_bond.fem import progress
from fem_bond.schema.errors import CaseError, WorkersError
from fem_bond.studies.workers.pool import Pool

Item = TypeVar("Item")
T = TypeVar("T")

_MOST_JOBS = 256  # more than one machine has cores


@dataclass(frozen=True)
class Workers:
    """`jobs` processes (-1 for one on each core), or the Dask scheduler at an address."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs != -1 and not 1 <= self.jobs <= _MOST_JOBS:
            raise CaseError(
                f"must be from 1 to {_MOST_JOBS}, or -1 for all cores", "jobs", self.jobs
            )

    def each(
        self,
        function: Callable[[Item], T | None],
        items: Iterable[Item],
        parts: Callable[[Item], list[Item]] = lambda _item: [],
    ) -> Iterator[tuple[Item, T | None]]:
        """Each item with its result, as they are finished. Items are taken only as needed.

        The result is None if the worker died. An item with such a result is done again in its
        `parts`, if it has any.
        """
        items = iter(items)
        waiting = deque(islice(items, 1 if self.jobs == 1 else 2))
        running: dict[object, Item] = {}
        with self._pool(has_several=len(waiting) > 1) as pool:
            while True:
                room = max(pool.size - len(running), 0)
                for item in islice(chain(_emptying(waiting), items), room):
                    running[pool.submit(partial(function, item))] = item
                if not running:
                    return
                for ticket, result in pool.finished():
                    item = running.pop(ticket)
                    if result is None and (smaller := parts(item)):
                        waiting.extendleft(reversed(smaller))
                    else:
                        yield item, result

    def map(
        self,
        function: Callable[..., T],
        arguments: Sequence[tuple[Any, ...]],
        what: str,
        results: dict[int, T] | None = None,
    ) -> list[T]:
        """The results for each tuple of arguments, in order. A dead worker is an error.

        Each is put into `results` as it comes, where it outlasts an interruption.
        """
        results = {} if results is None else results
        for (index, _), result in self.each(partial(_call, function), enumerate(arguments)):
            if result is None:
                raise WorkersError("a worker died, perhaps for lack of memory; use fewer jobs")
            results[index] = result
            progress.report(what, len(results), len(arguments))
        return [results[index] for index in range(len(arguments))]

    def _pool(self, has_several: bool) -> Pool:
        if self.scheduler:
            from fem_bond.studies.workers.cluster import Cluster

            return Cluster(self.scheduler)
        from multiprocessing import current_process

        # A worker of a multiprocessing.Pool may start no process, so it does the work itself.
        if self.jobs == 1 or not has_several or current_process().daemon:
            return Pool()
        from fem_bond.studies.workers.processes import Processes

        return Processes(self.jobs)


def _emptying(waiting: deque[Item]) -> Iterator[Item]:
    while waiting:
        yield waiting.popleft()


def _call(function: Callable[..., T], numbered: tuple[int, tuple[Any, ...]]) -> T:
    return function(*numbered[1])
