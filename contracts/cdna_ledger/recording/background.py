"""Writing the embedded chain and its index in a second process, while this one runs the market.

On a long replay the two jobs take about equally long. Rounds are sent to the child process through
a pipe, and it answers once they are all on the chain. The child builds the index by reading the
chain back, a few batches behind its own writing.

The module also holds `dying_with_parent`, which makes any child process end with its parent.
"""

import ctypes
import gc
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Queue
from threading import Thread
from typing import IO

import msgspec
from filelock import FileLock

from cdna.documents.atomic import new_database
from cdna.errors import CdnaError, StorageError
from cdna.model.records import Round
from cdna.runs.folder import RunFolder
from cdna.runs.summary import ChainSummary

_PR_SET_PDEATHSIG = 1
_MOST_WAITING = 256
_BATCHES_PER_INDEXING = 8
_read_round = msgspec.msgpack.Decoder(Round).decode


class BackgroundRecorder:
    """The parent's side of the pipe to the child process that records a run's rounds."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process, self._waiting = process, Queue[bytes](_MOST_WAITING)
        Thread(target=self._send_rounds, daemon=True).start()

    def add(self, round_: Round) -> None:
        """Queue a round, waiting if the queue is full. If the child has failed, raise its error."""
        if self._process.poll() is not None:
            self._read_answer()
        self._waiting.put(msgspec.msgpack.encode(round_))

    def end(self) -> None:
        """Tell the child that no more rounds will come, without waiting for its answer."""
        self._waiting.put(b"")

    def finish(self) -> ChainSummary:
        """Wait until every round is on the chain. The index may not be complete yet."""
        self.end()
        return self._read_answer()

    def _read_answer(self) -> ChainSummary:
        """Wait for the child's summary of the chain, or raise the error that stopped it."""
        assert self._process.stdout is not None
        try:
            answer: ChainSummary | CdnaError = pickle.load(self._process.stdout)
        except EOFError:
            raise StorageError(
                f"the chain's writer ended with status {self._process.wait()}."
            ) from None
        if isinstance(answer, CdnaError):
            raise answer
        return answer

    def _send_rounds(self) -> None:
        """Write each queued message to the pipe after its length. An empty one marks the end."""
        assert self._process.stdin is not None
        while True:
            message = self._waiting.get()
            with suppress(OSError, ValueError):  # If the child ended, `_read_answer` says why.
                self._process.stdin.write(len(message).to_bytes(8) + message)
                self._process.stdin.flush()
            if not message:
                return


def dying_with_parent() -> Callable[[], object] | None:
    """Return a `preexec_fn` that kills the child when this process ends, however it ends.

    Only Linux supports this. On other systems the result is None.
    """
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, signal.SIGKILL)


@contextmanager
def background_recorder(folder: RunFolder) -> Iterator[BackgroundRecorder]:
    """Start a child process that writes the chain and the index in `folder`.

    Call `finish` before leaving the block. A normal exit then waits until the index is complete,
    whereas an error kills the child.
    """
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, folder.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=dying_with_parent(),
    )
    recorder = BackgroundRecorder(process)
    with suppress(BrokenPipeError), process:
        try:
            yield recorder
            process.wait()
        finally:
            process.kill()
            recorder.end()


def _write(folder: RunFolder, pipe: IO[bytes]) -> None:
    """Record the rounds from `pipe`, answer the parent, and then complete the index."""
    from cdna_ledger.index.builder import IndexBuilder
    from cdna_ledger.recording.recorder import embedded_recorder

    version = folder.manifest().ledger_version
    with embedded_recorder(folder.chain, version) as recorder, new_database(folder.index) as db:
        builder, indexed = IndexBuilder(recorder.ledger, db, folder.manifest().names()), 0
        while message := _read_exactly(pipe, int.from_bytes(_read_exactly(pipe, 8))):
            recorder.add(_read_round(message))
            if recorder.recorded >= indexed + _BATCHES_PER_INDEXING:
                builder.catch_up()
                indexed = recorder.recorded
        _send_answer(recorder.finish())
        builder.finish()


def _read_exactly(pipe: IO[bytes], size: int) -> bytes:
    if len(data := pipe.read(size)) < size:
        sys.exit(1)  # The replay has died, so the partly full batch must not be recorded.
    return data


def _send_answer(answer: ChainSummary | CdnaError) -> None:
    sys.stdout.buffer.write(pickle.dumps(answer))
    sys.stdout.flush()


def _main(folder: RunFolder) -> None:
    """Run the child process, and send the parent any `CdnaError` that stops it."""
    gc.set_threshold(50_000)
    # The background recorder of a run that was killed may still be writing its last rounds.
    with FileLock(folder.path / ".recorder.lock"):
        try:
            _write(folder, sys.stdin.buffer)
        except CdnaError as error:
            # If the chain is already complete, the replay builds the index itself.
            _send_answer(error)
    gc.freeze()


if __name__ == "__main__":
    _main(RunFolder(Path(sys.argv[1])))
