"""The entry point: it runs a command, and turns an error into a message and an exit status.

It imports little until it handles signals, so that Ctrl-C also works while the command starts.
"""

import gc
import os
import sys
from collections.abc import Sequence

from cdna.errors import CdnaError
from cdna.runs.interrupts import is_interrupt
from cdna_app.cli import signals


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    from cdna_app.cli.app import app
    from cdna_app.cli.messages import print_error, printing_notes

    try:
        try:
            with printing_notes():
                app(arguments, prog_name="cdna")
        finally:
            sys.stdout.flush()
    except BaseException as error:
        if isinstance(error, SystemExit) and not error.code:
            return 0
        if signals.stop_requested() or is_interrupt(error):
            signals.stop_retrying()
            print_error("interrupted.", arguments, error)
            return signals.INTERRUPTED
        match error:
            case SystemExit():
                return int(error.code or 0)
            case CdnaError():
                print_error(str(error), arguments, error)
                return error.exit_status
            case BrokenPipeError():
                return 0
            case OSError():
                where = error.filename or "the output"
                print_error(f"{where}: {error.strerror or error}.", arguments)
                return 2
        raise
    return 0


def main() -> None:
    """Set up the process, run the command in `sys.argv`, and exit with its status."""
    try:
        signals.stop_on_signals()
        for stream in (sys.stdout, sys.stderr):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        gc.set_threshold(50_000)  # Collect seldom: records hold no cycles, and searching is slow.
        status = run(sys.argv[1:])
        signals.exit_on_signals(status)
    except BaseException as error:
        if not (signals.stop_requested() or is_interrupt(error)):
            raise
        signals.exit_on_signals(status := signals.INTERRUPTED)
    # Python flushes standard output again as it exits. Writing there may be what failed, so that
    # last flush goes to the null device.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # Without this, Python searches every object for cycles as it exits.
    sys.exit(status)
