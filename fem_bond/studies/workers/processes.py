"""Processes on this machine. Each has an executor of its own, so that its death harms no other."""

import signal
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from fem_bond.fem import threads
from fem_bond.studies.workers.pool import Pool, Task, in_a_worker

_IDLE_SECONDS = 300  # after which a worker whose parent was killed gives up


class Processes(Pool):
    def __init__(self, jobs: int) -> None:
        self.size = threads.cores() if jobs == -1 else jobs
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[Any], ProcessPoolExecutor] = {}

    def submit(self, task: Task) -> object:
        while True:
            executor = self._idle.pop() if self._idle else _executor()
            try:
                with _holding_back_ctrl_c():
                    future = executor.submit(in_a_worker, task)
                    self._busy[future] = executor
            except BrokenProcessPool:  # it died while it was idle
                continue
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


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """Block Ctrl-C in this thread, and so in any worker that starts meanwhile."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _executor() -> ProcessPoolExecutor:
    """An executor with one worker, which ignores Ctrl-C and leaves it to its parent."""
    return ProcessPoolExecutor(
        max_workers=1,
        timeout=_IDLE_SECONDS,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
