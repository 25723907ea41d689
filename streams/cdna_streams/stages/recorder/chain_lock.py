"""The lock that gives an embedded chain a single writer, and the name of whoever holds it."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from cdna_streams.stages.recorder.attempts import ChainLockedError


@contextmanager
def chain_lock(folder: Path) -> Iterator[None]:
    """Hold the lock of the chain in `folder`, or raise a `ChainLockedError` that names its holder.

    The lock is never taken from a holder that lives, since that may wake in the middle of a block.
    """
    folder.mkdir(parents=True, exist_ok=True)
    holder = folder / ".lock-holder"
    try:
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise ChainLockedError(
            f"{_named_in(holder) or 'another process'} holds {folder / '.lock'}. "
            "Let that process go on, or end it."
        ) from None
    with lock:
        try:
            holder.write_text(f"process {os.getpid()} on host {socket.gethostname()}")
            yield
        finally:
            holder.unlink(missing_ok=True)


def _named_in(holder: Path) -> str:
    try:
        return holder.read_text()
    except FileNotFoundError:  # Commands such as cdna settle take the lock and leave no name.
        return ""
