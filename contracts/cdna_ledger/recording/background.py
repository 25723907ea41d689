"""The embedded chain and its index, written by a second process while this one runs the market.

On a long replay the two take about equally long. Rounds go down a pipe, and one answer comes back
when the chain is whole. The index is read back from the chain, a few batches behind.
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

_MOST_WAITING = 256
_BATCHES_A_READ = 8
_read_round = msgspec.msgpack.Decoder(Round).decode


class BackgroundRecorder:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process, self._waiting = process, Queue[bytes](_MOST_WAITING)
        Thread(target=self._send_rounds, daemon=True).start()

    def add(self, round_: Round) -> None:
        if self._process.poll() is not None:
            self._answer()
        self._waiting.put(msgspec.msgpack.encode(round_))

    def end(self) -> None:
        self._waiting.put(b"")

    def finish(self) -> ChainSummary:
        """Wait until every round is on the chain. The index may still be under way."""
        self.end()
        return self._answer()

    def _answer(self) -> ChainSummary:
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
        assert self._process.stdin is not None
        while True:
            frame = self._waiting.get()
            with suppress(OSError, ValueError):  # It has ended, and `_answer` says why.
                self._process.stdin.write(len(frame).to_bytes(8) + frame)
                self._process.stdin.flush()
            if not frame:
                return


@contextmanager
def background_recorder(folder: RunFolder) -> Iterator[BackgroundRecorder]:
    """Leaving this without an error waits for the index."""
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
    from cdna_ledger.index.builder import IndexBuilder
    from cdna_ledger.recording.recorder import embedded_recorder

    with embedded_recorder(folder.chain) as recorder, new_database(folder.index) as db:
        builder, indexed = IndexBuilder(recorder.ledger, db, folder.manifest().names()), 0
        while frame := _exactly(pipe, int.from_bytes(_exactly(pipe, 8))):
            recorder.add(_read_round(frame))
            if recorder.recorded >= indexed + _BATCHES_A_READ:
                builder.catch_up()
                indexed = recorder.recorded
        _answer(recorder.finish())
        builder.finish()


def _exactly(pipe: IO[bytes], size: int) -> bytes:
    if len(data := pipe.read(size)) < size:
        sys.exit(1)  # The replay has died, so what is left must not be sealed into a batch.
    return data


def _answer(answer: ChainSummary | CdnaError) -> None:
    sys.stdout.buffer.write(pickle.dumps(answer))
    sys.stdout.flush()


def _main(folder: RunFolder) -> None:
    gc.set_threshold(50_000)
    # The scribe of a run that was killed may still be at its last rounds.
    with FileLock(folder.path / ".recorder.lock"):
        try:
            _write(folder, sys.stdin.buffer)
        except CdnaError as error:
            _answer(error)  # If the chain is whole by now, the replay builds the index itself.
    gc.freeze()


if __name__ == "__main__":
    _main(RunFolder(Path(sys.argv[1])))


_PR_SET_PDEATHSIG = 1


def dying_with_parent() -> Callable[[], object] | None:
    """A `preexec_fn` by which, on Linux, a child dies with this process, however that dies."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, signal.SIGKILL)
