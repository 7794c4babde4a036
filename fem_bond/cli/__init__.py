"""The command line: one small module for each verb, which parses, calls and prints."""

import gc
import os
import signal
import sys


def main() -> None:
    """Run a command. Ctrl-C, or a request to stop, ends it without a traceback."""
    # The matrices are small, and idle BLAS threads slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them is slow
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        from fem_bond.cli.app import app

        app(prog_name="fem-bond")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
