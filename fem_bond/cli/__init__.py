"""The command line: one small module for each verb, which parses, calls and prints."""

import signal
import sys

from fem_bond.cli import startup


def main() -> None:
    """Run a command. Ctrl-C, or a request to stop, ends it without a traceback."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with startup.fast_imports():
            from fem_bond.cli.app import app

            app(prog_name="fem-bond")
    except OSError as error:  # from printing the help or the version
        from fem_bond.cli import console

        console.print_output_error(error)
        sys.exit(console.NOT_PRINTED)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)  # 128 + SIGINT
