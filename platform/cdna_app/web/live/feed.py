"""The server's one consumer of what the live markets announce."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import msgspec

from cdna.errors import ServiceError
from cdna_app.web.live.addressees import Addressees
from cdna_app.web.live.backlog import Backlog
from cdna_app.web.live.kafka_thread import CLOSE_S
from cdna_app.web.live.rounds import RecentRounds
from cdna_streams.clients.deduplicator import Deduplicator
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.wire.messages import LIVE, Rejection, Result
from cdna_streams.wire.topics import ANNOUNCED, PUBLIC, Log, Message, Topic, market_key

_TAIL_MESSAGES = 200
"""How far back each partition is read at the start."""
_POLL_S, _RETRY_S = 0.25, 1.0
_LIVE_KEYS = market_key(LIVE, "").encode()
logger = logging.getLogger(__name__)


class Feed:
    """Puts each new event of a live market in `backlog`, and each closed round in `rounds`."""

    def __init__(self, addressees: Addressees) -> None:
        self.addressees, self.backlog, self.rounds = addressees, Backlog(), RecentRounds()
        self._deduplicator = Deduplicator()

    @contextmanager
    def following(self, config: Config, on_news: Callable[[], None]) -> Iterator[None]:
        """Read the topics' tails, and then follow them on a thread until the block ends.

        The tails give the recent rounds, and show which later messages are duplicates.
        """
        broker, stopping = Broker(config, PUBLIC), threading.Event()
        thread = threading.Thread(
            target=self._follow, args=(broker, on_news, stopping), daemon=True
        )
        try:
            logs = (Log(topic, n) for topic in ANNOUNCED for n in range(broker.partitions))
            ends = broker.end_offsets(logs)
            for log, end in ends.items():
                for message in broker.read(log, max(end - _TAIL_MESSAGES, 0), end):
                    self._read(message)
            broker.follow(ends)
        except BaseException:
            broker.close()
            raise
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join(CLOSE_S)

    def take(self, message: Message) -> None:
        """Keep the events of `message`, unless it is a duplicate, a replay's or unreadable."""
        content, addressees = self._read(message), self.addressees
        if isinstance(content, Result):
            events = (
                (msgspec.to_builtins(notice), addressees.of_notice(content.market, notice))
                for notice in content.events
            )
            self.backlog.add(content.market, events)
        elif content and (market := content.market):
            event = {"type": "rejection", **msgspec.to_builtins(content)}
            self.backlog.add(market, [(event, addressees.of_rejection(market, content))])

    def _read(self, message: Message) -> Result | Rejection | None:
        if not message.key.startswith(_LIVE_KEYS):
            return None
        content = self._deduplicator.read(message)
        if isinstance(content, Result) and message.log.topic == Topic.MATCHES:
            self.rounds.add(content)
        return content

    def _follow(
        self, broker: Broker, on_news: Callable[[], None], stopping: threading.Event
    ) -> None:
        with closing(broker):
            while not stopping.is_set():
                try:
                    messages = broker.poll(_POLL_S)
                except ServiceError as error:  # The consumer keeps its offsets, and reconnects.
                    logger.warning("%s", error)
                    stopping.wait(_RETRY_S)
                    continue
                for message in messages:
                    self.take(message)
                if messages:
                    on_news()
