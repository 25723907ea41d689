"""What code that cleans up after Ctrl-C, or that starts processes, needs to know about it."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

RESUME_NOTE = "Nothing is lost: run it again with `resume=True`."


def with_causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield `error`, then the exception that was being handled when it was raised, and so on."""
    while error is not None:
        yield error
        error = error.__context__


def is_interrupt(error: BaseException | None) -> bool:
    """Return whether `error` is a KeyboardInterrupt, or was raised because of one."""
    return any(isinstance(each, KeyboardInterrupt) for each in with_causes(error))


@contextmanager
def children_spared_ctrl_c() -> Iterator[None]:
    """Keep Ctrl-C from the processes that the block starts, so that their parent can stop them.

    A terminal signals every process of a command, and each child would print a traceback.
    """
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # If it started in the block, it would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
