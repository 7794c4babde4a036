"""The command line: one small module for each verb, which parses, calls and prints."""

import gc
import os
import signal
import sys
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec


def main() -> None:
    """Run a command. Ctrl-C, or a request to stop, ends it without a traceback."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _speed_up_imports()
        from fem_bond.cli.app import app

        app(prog_name="fem-bond")
    except OSError as error:  # from printing the help or the version
        from fem_bond.cli import console

        console.print_output_error(error)
        sys.exit(console.NOT_PRINTED)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    finally:
        gc.freeze()  # skips the garbage collection at exit


def _speed_up_imports() -> None:
    """Tune the process for quick imports, since they take longer than most prices do."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them is slow
    gc.set_threshold(100_000)  # imports make many objects, and all of them stay alive
    # SciPy reads every name in NumPy as it starts, which would import these two submodules.
    # `benchmarks/speed.py` measures what deferring them saves.
    numpy = import_module("numpy")
    for name in ("f2py", "testing"):
        spec = None if f"numpy.{name}" in sys.modules else find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
