"""Making one Ctrl-C or SIGTERM stop the command, whenever it comes.

Python raises KeyboardInterrupt in whatever code is running. A finalizer or a callback from C cannot
pass it on, and some libraries catch it or turn it into another error. So the request to stop is
remembered, and a timer raises the exception again until the command is cleaning up.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

INTERRUPTED = 130
"""The exit status of a command that was told to stop."""
_RETRY_S = 0.02
_SAME_REQUEST_S = 1
"""Signals this close together count as one, since tools such as `timeout` send theirs twice."""

_requested_at: float | None = None


class _Interrupt(KeyboardInterrupt):
    """A subclass, since Python ends by the signal once the class itself has passed an `exec`."""


def stop_on_signals() -> None:
    """Turn SIGINT and SIGTERM into KeyboardInterrupt, except one that the parent has us ignore."""
    for number in _heeded():
        signal.signal(number, signal.default_int_handler if sys.platform == "win32" else _request)


def stop_requested() -> bool:
    """Return whether a signal has told the command to stop."""
    return _requested_at is not None


def exit_on_signals(status: int) -> None:
    """Raise no more interrupts, as the command is over. A new request exits with `status`."""

    def exit_now(*_: object) -> None:
        if not _just_requested():
            os._exit(status)

    for number in _heeded():
        signal.signal(number, exit_now)
    stop_retrying()


@contextmanager
def until_stopped() -> Iterator[None]:
    """Run a service, for which Ctrl-C or SIGTERM is the normal way to end."""
    global _requested_at
    try:
        yield
    except KeyboardInterrupt:
        stop_retrying()
        _requested_at = None


def _ignore(*_: object) -> None:
    pass


def _heeded() -> list[signal.Signals]:
    return [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]


def _just_requested() -> bool:
    return _requested_at is not None and time.monotonic() < _requested_at + _SAME_REQUEST_S


def _request(_: int, frame: FrameType | None) -> None:
    """Begin to stop. A later request also interrupts the cleaning up, in case that hangs."""
    global _requested_at
    if _just_requested():
        return
    if stop_requested():
        raise _Interrupt
    _requested_at = time.monotonic()
    # These hooks would print a traceback for each interrupt that is lost.
    sys.excepthook = sys.unraisablehook = threading.excepthook = _ignore
    signal.signal(signal.SIGALRM, _retry)
    signal.setitimer(signal.ITIMER_REAL, _RETRY_S, _RETRY_S)
    if not _must_finish(frame):
        raise _Interrupt


def _retry(_: int, frame: FrameType | None) -> None:
    """Raise the interrupt again, unless it or an error that it has become is being handled."""
    if sys.exception() is None and not _must_finish(frame):
        raise _Interrupt


def _must_finish(frame: FrameType | None) -> bool:
    """Return whether the stack is in native code that can crash if its call into Python fails.

    LLVM calls Python to load a cached kernel, and an extension module does so as it is imported.
    """
    while frame:
        in_llvm = frame.f_code.co_name.startswith("_raw_object_cache_")
        if in_llvm or frame.f_code.co_qualname.startswith("ExtensionFileLoader."):
            return True
        frame = frame.f_back
    return False


def stop_retrying() -> None:
    """Stop raising the interrupt again, because it has arrived where it is handled."""
    if stop_requested():
        signal.signal(signal.SIGALRM, _ignore)
        signal.setitimer(signal.ITIMER_REAL, 0)
