"""Child processes for the development services, and the loopback ports that they listen on."""

import os
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from cdna.errors import ServiceError
from cdna_ledger.recording.background import dying_with_parent

LOOPBACK = "127.0.0.1"
_STOP_S = 30


def free_port(wanted: int = 0) -> int:
    """Return the port `wanted`, or any free port if that is 0. Raise if it cannot be used."""
    try:
        with socket.create_server((LOOPBACK, wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise ServiceError(
            f"port {wanted} cannot be used: {reason}. Pass another --port."
        ) from None


def listens(port: int) -> bool:
    """Return whether something accepts connections on this loopback port."""
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def _signals_held(undo: Callable[[], None]) -> Iterator[None]:
    """Handle SIGINT and SIGTERM only after the block, and call `undo` if the handler raises.

    An interrupt inside `Popen` would lose the id of a child that is already running.
    """
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [
        n for n in (signal.SIGINT, signal.SIGTERM) if is_main and callable(signal.getsignal(n))
    ]
    held: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    try:
        for each in held:
            signal.raise_signal(each)
    except BaseException:
        undo()
        raise


class ChildProcess:
    """A process that logs to a file and does not outlive this one. Errors call it `name`."""

    def __init__(
        self, name: str, command: Sequence[object], log: Path, env: Mapping[str, str] | None = None
    ) -> None:
        self.name, self.log = name, log
        with log.open("ab") as output, _signals_held(self.kill):
            self.process = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=env,
                start_new_session=True,  # Only the parent gets Ctrl-C. It stops children in order.
                preexec_fn=dying_with_parent(),
            )

    def check(self) -> None:
        """Raise a `ServiceError` that quotes the end of the log if the process has ended."""
        if self.process.poll() is not None:
            raise self._failure(f"ended with status {self.process.returncode}")

    def wait_until(self, ready: Callable[[], bool], timeout_s: float = 120) -> None:
        """Wait until `ready()` is true. On a failure or a timeout, kill the process and raise."""
        deadline = time.monotonic() + timeout_s
        try:
            while not ready():
                self.check()
                if time.monotonic() > deadline:
                    raise self._failure(f"was not ready after {timeout_s:g} s")
                time.sleep(0.05)
        except BaseException:
            self.kill()
            raise

    def finish(self) -> None:
        """Wait for a process that should end by itself, and raise if its exit status is not 0."""
        try:
            if self.process.wait():
                self.check()
        finally:
            self.stop()

    def stop(self) -> None:
        """Ask the process to end, and kill it if it has not ended after `_STOP_S` seconds."""
        self.process.terminate()
        try:
            self.process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self) -> None:
        """End the process at once, with no chance to clean up, and wait until it is gone."""
        self.process.kill()
        self.process.wait()

    def _failure(self, what: str) -> ServiceError:
        last = " ".join(self.log.read_text(errors="replace").split())[-600:]
        return ServiceError(f"{self.name} {what}. Its last words: {last}")
