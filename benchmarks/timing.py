"""Clocks, and the table that every benchmark prints."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

COMMAND = str(Path(sys.executable).with_name("fem-bond"))


def best(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several times, which is the one least disturbed by other work."""
    times = []
    for _ in range(repeats):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return min(times)


def best_in_turn(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The shortest time of each. They take turns, so that a busy spell slows all alike."""
    rounds = [[best(work, 1) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def whole_command(*words: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a process."""
    # A child starts with its parent's peak, so a small process stands between the two.
    script = (
        "import resource, subprocess, sys, time; started = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - started,"
        " resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    output = subprocess.run([sys.executable, "-c", script, *words], check=True, capture_output=True)
    seconds, peak = map(float, output.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def heading(*columns: str) -> None:
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"


def shown(seconds: float) -> str:
    """To two figures or so, which is all that a timing is good for."""
    if seconds >= 0.1:
        return f"{seconds:.2f} s" if seconds < 1 else f"{seconds:.1f} s"
    return f"{1e3 * seconds:.2g} ms" if seconds < 0.0995 else "0.10 s"
