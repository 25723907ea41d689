"""Using Kafka's blocking client from the event loop, with a bound on every wait."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Generic, TypeVar

import msgspec

from cdna.errors import ServiceError
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.wire.topics import Topic

Q = TypeVar("Q")
A = TypeVar("A")
CLOSE_S = 2.0
"""How long closing waits for a thread. One that Kafka keeps longer ends by itself."""


class KafkaThread(Generic[Q, A]):
    """A thread with its own connection, on which `answer` gets all the waiting requests at once.

    After a failure the connection is dropped with whatever it had queued, so that nothing is sent
    long after its caller was told of the failure. The next request opens a new one.
    """

    def __init__(
        self,
        config: Config,
        topics: Sequence[Topic],
        answer: Callable[[Broker, list[Q]], Sequence[A]],
        timeout_s: float,
    ) -> None:
        self._config = msgspec.structs.replace(config, patience_s=timeout_s / 2)
        self._topics, self._answer, self._timeout_s = topics, answer, timeout_s
        self._broker: Broker | None = None
        self._waiting: SimpleQueue[tuple[Q, Future[A]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    async def ask(self, request: Q) -> A:
        """Return the answer to `request`, or raise a `ServiceError` within the timeout."""
        future: Future[A] = Future()
        self._waiting.put((request, future))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(future), self._timeout_s)
        except TimeoutError:
            raise ServiceError(
                f"Kafka at {self._config.kafka} has not answered in {self._timeout_s:g} s. "
                "Check that it is running."
            ) from None

    def close(self) -> None:
        """End the thread and its connection."""
        self._waiting.put(None)
        self._thread.join(CLOSE_S)

    def _run(self) -> None:
        while True:
            taken = [self._waiting.get()]
            taken += [self._waiting.get() for _ in range(self._waiting.qsize())]
            wanted = [each for each in taken if each and each[1].set_running_or_notify_cancel()]
            if wanted:
                self._serve(wanted)
            if None in taken:
                self._disconnect()
                return

    def _serve(self, wanted: list[tuple[Q, Future[A]]]) -> None:
        try:
            self._broker = self._broker or Broker(self._config, self._topics)
            answers = self._answer(self._broker, [request for request, _ in wanted])
        except Exception as error:  # The callers raise it, and this thread must go on.
            self._disconnect()
            for _, future in wanted:
                future.set_exception(error)
        else:
            for (_, future), answer in zip(wanted, answers, strict=True):
                future.set_result(answer)

    def _disconnect(self) -> None:
        if self._broker:
            self._broker.close()
            self._broker = None
