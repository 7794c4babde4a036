"""Processes on this machine. Each has an executor of its own, so that its death harms no other."""

import signal
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from joblib import effective_n_jobs
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from fem_bond.studies.workers.pool import Pool, Task, in_a_worker

_IDLE_SECONDS = 300  # after which a worker whose parent was killed gives up


class Processes(Pool):
    def __init__(self, jobs: int) -> None:
        self.size = effective_n_jobs(jobs)
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[Any], ProcessPoolExecutor] = {}

    def submit(self, task: Task) -> object:
        while True:
            executor = self._idle.pop() if self._idle else _executor()
            try:
                future = executor.submit(in_a_worker, task)
            except BrokenProcessPool:  # it died while it was idle
                continue
            self._busy[future] = executor
            return future

    def finished(self) -> list[tuple[object, Any]]:
        results: list[tuple[object, Any]] = []
        for future in wait(self._busy, return_when=FIRST_COMPLETED).done:
            executor = self._busy.pop(future)
            if isinstance(future.exception(), BrokenProcessPool | MemoryError):
                executor.shutdown(kill_workers=True)
                results.append((future, None))
            else:
                self._idle.append(executor)
                results.append((future, future.result()))
        return results

    def __exit__(self, *_error: object) -> None:
        for executor in (*self._idle, *self._busy.values()):
            executor.shutdown(kill_workers=True)


def _executor() -> ProcessPoolExecutor:
    """An executor with one worker, which ignores Ctrl-C and leaves it to its parent."""
    return ProcessPoolExecutor(
        max_workers=1,
        timeout=_IDLE_SECONDS,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
