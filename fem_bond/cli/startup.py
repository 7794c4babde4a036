"""Settings for a process of our own. Most prices take less time than the imports before them."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy copies every name in NumPy as it starts, which would import these for nothing.
_SELDOM_USED = ("f2py", "testing")
_OBJECTS_OF_IMPORTS = 100_000  # they are no garbage, so the collector need not look at them


@contextmanager
def quickly() -> Iterator[None]:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them is slow
    gc.set_threshold(_OBJECTS_OF_IMPORTS)
    for name in _SELDOM_USED:
        _import_on_first_use("numpy", name)
    try:
        yield
    finally:
        gc.freeze()  # spares the interpreter a last search for garbage


def _import_on_first_use(package: str, name: str) -> None:
    full_name = f"{package}.{name}"
    parent = import_module(package)
    spec = None if full_name in sys.modules else find_spec(full_name)
    if spec and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[full_name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(parent, name, module)
