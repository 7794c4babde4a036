"""Independent runs on the idle cores. The compiled kernel works without the interpreter's lock."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from math import ceil
from pathlib import Path
from threading import Event
from typing import TypeVar

from fem_bond.fem import kernel, progress

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 4  # the longest run is about a third of a round, so more would only take memory

_CONTROL_GROUP = Path("/sys/fs/cgroup")

_alone: ContextVar[bool] = ContextVar("alone", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """Run serially within the block, for work that already has a process on each core."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def available() -> int:
    """The number of threads that parallel runs may use."""
    if _alone.get() or kernel.active().NAME != "compiled":
        return 1
    asked = os.environ.get("FEM_BOND_THREADS", "").strip()
    return min(cores(), max(int(asked), 1) if asked.isdecimal() else _MOST_THREADS)


def cores() -> int:
    """The number of cores that this process may use, within its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min(count or 1, _quota(_CONTROL_GROUP)), 1)


@cache
def _quota(folder: Path) -> int:
    """The cores' worth of time that a control group allows, by either version's files."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # "max" stands for no quota
            quota, period = map(
                int, " ".join((folder / name).read_text() for name in names).split()
            )
            if quota > 0:
                return ceil(quota / period)
    return sys.maxsize


class _Abandoned(Exception):
    """Ends a run whose result is no longer wanted, at its next report of progress."""


def in_parallel(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """The outcome for each item. They are begun in order, so the longest should come first."""
    threads = min(available(), len(items))
    if threads < 2:
        return [work(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    abandoned = Event()
    listener = progress.listener()

    def run(index: int) -> Outcome:
        def report(what: str, done: int, total: int) -> None:
            if abandoned.is_set():
                raise _Abandoned
            if listener and index == 0:
                listener(what, done, total)

        with progress.listening(report):
            return work(items[index])

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(copy_context().run, run, index) for index in range(len(items))]
        return [future.result() for future in futures]
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
