"""Runs tasks on a Dask cluster. Every failure gives a one-line error, and every wait ends."""

import logging
import pickle
import pkgutil
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from time import monotonic, sleep
from typing import Any, Self

from fem_bond.schema.errors import CaseError, WorkersError
from fem_bond.schema.host import Shared, quiet_libraries
from fem_bond.schema.version import VERSION
from fem_bond.studies.workers.pool import Pool, Task, in_a_worker

PATIENCE_SECONDS = 10.0
"""How long to wait for a scheduler's answer, or for a lost worker to be replaced."""

_REFRESH_SECONDS = 1.0  # between two checks of the scheduler's workers
_POLL_SECONDS = 0.02
_TASKS_A_THREAD = 3  # so that no thread waits for its next


class Cluster(Pool):
    def __init__(self, address: str) -> None:
        self._address = address
        self._running: list[Any] = []
        self._checked: set[str] = set()
        self._last_refresh = -_REFRESH_SECONDS

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(_silence)
            self._client = self._connected()
            stack.callback(self._close)
            with self._guarded():
                self._refresh_workers()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        self._stack.close()

    def submit(self, task: Task) -> object:
        payload = pickle.dumps(partial(in_a_worker, task))
        with self._guarded():
            self._running.append(self._client.submit(_runner(), payload, pure=False))
        return self._running[-1]

    def finished(self) -> list[tuple[object, Any]]:
        with self._guarded():
            while not (done := [future for future in self._running if future.done()]):
                sleep(_POLL_SECONDS)
                self._refresh_workers()
            self._running = [future for future in self._running if future not in done]
            return [(future, self._result(future)) for future in done]

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return pickle.loads(future.result(timeout=PATIENCE_SECONDS))
        except (KilledWorker, MemoryError):
            return None
        except ImportError:  # on a worker that has only just joined
            self._last_refresh = -_REFRESH_SECONDS
            self._refresh_workers()
            raise

    def _refresh_workers(self) -> None:
        """Wait for workers if there are none, and check any that are new."""
        if monotonic() < self._last_refresh + _REFRESH_SECONDS:
            return
        deadline = monotonic() + PATIENCE_SECONDS
        while not (threads := self._client.nthreads(callback_timeout=PATIENCE_SECONDS)):
            if monotonic() > deadline:
                problem = "has lost its workers" if self._checked else "has no workers"
                raise self._error(f"{problem}: start some with dask worker")
            sleep(_REFRESH_SECONDS / 10)
        if new := sorted(threads.keys() - self._checked):
            self._check(new)
        self.size = _TASKS_A_THREAD * sum(threads.values())
        self._last_refresh = monotonic()

    def _check(self, workers: list[str]) -> None:
        versions = self._client.run(
            pkgutil.resolve_name,
            "fem_bond:__version__",
            workers=workers,
            on_error="return",
            callback_timeout=PATIENCE_SECONDS,
        )
        for worker, version in versions.items():
            if isinstance(version, OSError):  # it has gone again
                continue
            if version != VERSION:
                has = f"runs fem-bond {version}" if isinstance(version, str) else "lacks fem-bond"
                raise self._error(f"its worker {worker} {has}: install {VERSION} there")
            self._checked.add(worker)

    def _connected(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            problem = 'needs Dask: install fem-bond with the extra "dask"'
            raise CaseError(problem, "scheduler", self._address) from None
        try:
            return Client(self._address, timeout=PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            problem = f"cannot be reached ({error}); give the address that the scheduler prints"
            raise CaseError(problem, "scheduler", self._address) from None

    def _close(self) -> None:
        with suppress(OSError, CancelledError):
            self._client.close(timeout=_REFRESH_SECONDS)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            is_gone = (
                isinstance(error, OSError | CancelledError) or self._client.status != "running"
            )
            if isinstance(error, CaseError) or not is_gone:
                raise
            raise self._error("has gone away or stopped answering: start it again") from None

    def _error(self, problem: str) -> WorkersError:
        return WorkersError(problem, "scheduler", self._address)


def _runner() -> Callable[[bytes], bytes]:
    """The function that runs a pickled task. It is local, so the scheduler need not import it."""

    def fem_bond_task(payload: bytes) -> bytes:
        return pickle.dumps(pickle.loads(payload)())

    return fem_bond_task


@contextmanager
def _silenced() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each attempt to reach a scheduler that has gone."""
    with suppress(ImportError):
        import distributed  # noqa: F401  (it sets its loggers' levels as it is imported)
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    loggers += [logging.getLogger("distributed.client")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        with quiet_libraries:
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


_silence = Shared(_silenced)
