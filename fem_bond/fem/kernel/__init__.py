"""The kernel: the inner loops of a sweep.

`interface.py` defines its arguments. `reference/` has the loops in NumPy, to be read and to stand
in where there was no C compiler. `compiled/` has the same in Cython, built once for any processor
and once more for those with AVX2.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import cast

from fem_bond.fem.kernel.interface import Kernel

_chosen: ContextVar[Kernel | None] = ContextVar("kernel", default=None)


def active() -> Kernel:
    """The fastest kernel that runs here, unless FEM_BOND_KERNEL=numpy asks for the reference."""
    return _chosen.get() or _default()


def speed_warnings() -> list[str]:
    """A warning if the slow kernel is the default, with the way to get the compiled one."""
    if _chosen.get() or _default().NAME == "compiled":
        return []
    fix = "install a C compiler, and then fem-bond again"
    if compiled_builds():
        fix = "remove FEM_BOND_KERNEL from the environment"
    return [f"this ran on the NumPy kernel, about 30 times slower than the compiled one; {fix}"]


@contextmanager
def using(kernel: Kernel) -> Iterator[None]:
    token = _chosen.set(kernel)
    try:
        yield
    finally:
        _chosen.reset(token)


def reference_build() -> Kernel:
    return cast(Kernel, import_module(f"{__name__}.reference"))


def compiled_builds() -> list[Kernel]:
    """The builds that exist and that this processor can run, with the fastest last."""
    builds = []
    try:
        baseline = import_module(f"{__name__}.compiled.baseline")
        builds.append(baseline)
        if baseline.processor_has_avx2():
            builds.append(import_module(f"{__name__}.compiled.avx2"))
    except ImportError:
        pass
    return cast(list[Kernel], builds)


@cache
def _default() -> Kernel:
    builds = [] if os.environ.get("FEM_BOND_KERNEL") == "numpy" else compiled_builds()
    return builds[-1] if builds else reference_build()
