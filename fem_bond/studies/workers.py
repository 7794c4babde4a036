"""Independent pieces of work, on this machine's cores or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from fem_bond.fem import progress, threads
from fem_bond.pricing.solving import numerics
from fem_bond.schema.errors import CaseError

T = TypeVar("T")

_MOST_JOBS = 256  # more than one machine has cores
_CONNECT_SECONDS = 10  # a scheduler that is there answers at once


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

    def map(
        self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]], what: str
    ) -> list[T]:
        results = []
        for result in self._results(function, arguments):
            results.append(result)
            progress.report(what, len(results), len(arguments))
        return results

    def _results(
        self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[T]:
        if self.scheduler:
            with _client(self.scheduler) as client:
                futures = [
                    client.submit(_in_a_worker, function, _Opaque(items), pure=False)
                    for items in arguments
                ]
                yield from (future.result() for future in futures)
        elif self.jobs == 1 or len(arguments) < 2:
            yield from (_quietly(function, _Opaque(items)) for items in arguments)
        else:
            from joblib import Parallel, delayed, effective_n_jobs

            pool = Parallel(min(effective_n_jobs(self.jobs), len(arguments)), return_as="generator")
            yield from pool(delayed(_in_a_worker)(function, _Opaque(items)) for items in arguments)


class _Opaque:
    """Keeps Dask from searching the arguments for tasks of its own."""

    def __init__(self, items: tuple[Any, ...]) -> None:
        self.items = items


def _quietly(function: Callable[..., T], arguments: _Opaque) -> T:
    with progress.listening(None), numerics():
        return function(*arguments.items)


def _in_a_worker(function: Callable[..., T], arguments: _Opaque) -> T:
    with threads.one_thread():
        return _quietly(function, arguments)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CaseError(
            'needs Dask: install fem-bond with the extra "dask"', "scheduler", address
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        problem = f"cannot be reached ({error}); give the address that the scheduler prints"
        raise CaseError(problem, "scheduler", address) from None
