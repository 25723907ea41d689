"""Asking a node again, with back-off, when it is busy, behind or out of reach."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from web3.exceptions import Web3Exception

from cdna.errors import ServiceError

PATIENCE_S = 60.0
"""How long one question is repeated before the node is given up."""
FIRST_WAIT_S, LONGEST_WAIT_S = 0.1, 5.0
_LONGEST_RETRY_AFTER_S = 300.0

_Answer = TypeVar("_Answer")
_wait_left_s = ContextVar[float | None]("wait_left_s", default=None)


class NotYetError(ServiceError):
    """The node gave no usable answer, but may give one later. It proves nothing about a ledger."""

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s
        """How long the node asked to be left alone."""


def patiently(
    attempt: Callable[[], _Answer], sleep: Callable[[float], None] | None = None
) -> _Answer:
    """Return the result of `attempt`, repeating it while it raises `NotYetError` or a web3 error.

    The wait doubles each time, and is never shorter than the node asked for. After `PATIENCE_S`
    this raises a plain `ServiceError`, which an enclosing call does not repeat.
    """
    began, slept_s, back_off_s = time.monotonic(), 0.0, FIRST_WAIT_S
    while True:
        try:
            return attempt()
        except NotYetError as error:
            trouble = error
        except Web3Exception as error:
            trouble = NotYetError(f"the node failed: {error}.")
        wait_s, tried_s = max(back_off_s, trouble.retry_after_s), time.monotonic() - began
        if (left_s := _wait_left_s.get()) is not None:
            if wait_s > left_s:
                raise trouble
            _wait_left_s.set(left_s - wait_s)
        elif max(tried_s, slept_s) >= PATIENCE_S or wait_s > _LONGEST_RETRY_AFTER_S:
            raise ServiceError(
                f"{trouble} It was tried for {tried_s:.0f} s. This is trouble with the node, and "
                "no fault in the ledger: try again later, or use another node."
            )
        (sleep or time.sleep)(wait_s)
        slept_s, back_off_s = slept_s + wait_s, min(2 * back_off_s, LONGEST_WAIT_S)


@contextmanager
def briefly(waits: int = 3) -> Iterator[None]:
    """Limit all waiting in the block to `waits` times `FIRST_WAIT_S`.

    Trouble that lasts longer leaves the block as `NotYetError`.
    """
    token = _wait_left_s.set((waits + 0.5) * FIRST_WAIT_S)  # The half allows for rounding.
    try:
        yield
    finally:
        _wait_left_s.reset(token)


def is_brief() -> bool:
    """Return whether the caller is inside a `briefly` block."""
    return _wait_left_s.get() is not None
