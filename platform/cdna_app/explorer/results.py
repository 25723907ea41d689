"""Keeping slow answers, and bounding how many threads compute them or wait for them."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from cdna_app.explorer.errors import LimitError

if TYPE_CHECKING:
    from cdna_app.explorer.catalog import Entry

T = TypeVar("T")

MOST_KEPT = 128
MOST_RUNNING = 2
MOST_ASKING = 16
"""How many requests can compute or await a slow answer. The server has 40 threads."""


class Results:
    """The latest slow answers. Each is computed once for each state of its entry's content."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._answers: OrderedDict[Hashable, Future[Any]] = OrderedDict()
        self._running = threading.Semaphore(MOST_RUNNING)
        self._asking = threading.Semaphore(MOST_ASKING)
        self._thread = threading.local()

    def get(self, entry: "Entry", question: Hashable, compute: Callable[[], T]) -> T:
        """Return what `compute` returns, and call it only if nobody has for this `question`.

        Those who ask meanwhile wait for the same answer or error. An error is not kept. `compute`
        may ask other questions.

        Raises:
            LimitError: if `MOST_ASKING` requests are waiting already.
        """
        key = (entry.name, entry.stamp(), question)
        with self._lock:
            answer: Future[T] | None = self._answers.get(key)
            if answer and answer.done():
                self._answers.move_to_end(key)
                return answer.result()
        if getattr(self._thread, "computing", False):
            return compute()  # Waiting here could be waiting for this thread's own turn to end.
        with self._queued():
            with self._lock:
                answer = self._answers.setdefault(key, own := Future[T]())
                if len(self._answers) > MOST_KEPT:
                    self._answers.popitem(last=False)
            if answer is own:
                self._compute(key, own, compute)
            return answer.result()

    def _compute(self, key: Hashable, answer: Future[T], compute: Callable[[], T]) -> None:
        self._thread.computing = True
        try:
            with self._running:
                answer.set_result(compute())
        except BaseException as error:
            with self._lock:
                self._answers.pop(key, None)
            answer.set_exception(error)
        finally:
            self._thread.computing = False

    @contextmanager
    def _queued(self) -> Iterator[None]:
        if not self._asking.acquire(blocking=False):
            raise LimitError(
                f"{MOST_ASKING} requests are waiting for slow answers already. Ask again later."
            )
        try:
            yield
        finally:
            self._asking.release()
