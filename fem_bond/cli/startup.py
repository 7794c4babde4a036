"""Settings that make the command start sooner. Most prices take less time than the imports.

They change the whole process, so only the command uses them, and never the library.
"""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy reads every name in NumPy as it starts, which would import these submodules. Deferring
# them saves 7% of the instructions of `fem-bond price jpm`.
_SELDOM_USED = ("f2py", "testing")
_COLLECTOR_THRESHOLD = 100_000  # allocations: imports make many objects, and all stay alive


@contextmanager
def fast_imports() -> Iterator[None]:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them is slow
    gc.set_threshold(_COLLECTOR_THRESHOLD)
    for name in _SELDOM_USED:
        _import_on_first_use("numpy", name)
    try:
        yield
    finally:
        gc.freeze()  # skips the garbage collection at exit


def _import_on_first_use(package: str, name: str) -> None:
    full_name = f"{package}.{name}"
    parent = import_module(package)
    spec = None if full_name in sys.modules else find_spec(full_name)
    if spec and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[full_name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(parent, name, module)
