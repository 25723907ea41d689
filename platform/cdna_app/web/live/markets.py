"""A server's connection to the live markets. Only a server that has a broker imports this."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from cdna.errors import ServiceError
from cdna_app.explorer.catalog import Catalog
from cdna_app.explorer.errors import LimitError
from cdna_app.web.live import limits
from cdna_app.web.live.addressees import Addressees
from cdna_app.web.live.answers import LastRound, Ledger, Markets, Posted, RejectedEvent
from cdna_app.web.live.feed import Feed
from cdna_app.web.live.health import HealthCheck
from cdna_app.web.live.kafka_thread import KafkaThread
from cdna_app.web.live.screening import screen
from cdna_app.web.live.streams import Streams
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import Config
from cdna_streams.wire.messages import LIVE
from cdna_streams.wire.topics import PUBLIC, Output, Topic, market_key


class LiveMarkets:
    """What the live routes use. `closers` gets all that must be closed afterwards."""

    def __init__(self, config: Config, health: Sequence[str], closers: ExitStack) -> None:
        self._config, self._domain, self._posts = config, config.domain(), 0
        self._feed = Feed(Addressees(self._domain, config.gateway_addresses()))
        self.streams = Streams(self._feed)
        self.health = closers.enter_context(closing(HealthCheck(config, health)))
        self._producer = KafkaThread(config, PUBLIC, _deliver, limits.POST_S)
        closers.callback(self._producer.close)
        closers.enter_context(self._feed.following(config, self.streams.wake))

    def markets(self, catalog: Catalog) -> Markets:
        """List the markets, and name the ledger in `catalog` to which they record."""
        items = [
            LastRound(
                market=last.market,
                round=last.round,
                time=last.time,
                matches=last.matches,
                unmatched=sum(last.unmatched.values()),
            )
            for last in self._feed.rounds.latest()
        ]
        ledger = Ledger(chain_id=self._domain.chain_id, contract=self._domain.contract)
        return Markets(ledger=ledger, run=self._served_ledger(catalog), items=items)

    async def post(self, topic: Topic, read_body: Callable[[], Awaitable[bytes]]) -> Posted:
        """Send a signed message to `topic` as it is, and return once Kafka has acknowledged it.

        Raises:
            RefusedError: if the workers would certainly refuse all of it.
        """
        if self._posts >= limits.POSTS_IN_FLIGHT:
            raise LimitError(
                f"the server has its {limits.POSTS_IN_FLIGHT} posts in flight. Send this again."
            )
        self._posts += 1
        try:
            return await self._post(topic, await read_body())
        finally:
            self._posts -= 1

    async def _post(self, topic: Topic, body: bytes) -> Posted:
        screened = await asyncio.to_thread(screen, body, topic, self._domain)
        if topic == Topic.BIDS and len(screened.users) == 1:
            self._feed.addressees.note(screened.market, screened.sender, *screened.users)
        try:
            name, partition, offset = await self._producer.ask(
                Output(topic, market_key(LIVE, screened.market), body)
            )
        except ServiceError as error:
            raise ServiceError(f"{error} It is safe to send the message again.") from None
        rejected = [
            RejectedEvent(event=place, reason=each.reason, detail=each.detail)
            for place, each in screened.rejected.items()
        ]
        return Posted(topic=name, partition=partition, offset=offset, rejected=rejected)

    def _served_ledger(self, catalog: Catalog) -> str | None:
        """Return the configured contract or chain, or else the only recorder's `live` folder."""
        sources = {entry.name: entry.source for entry in catalog if entry.kind == "ledger"}
        if self._config.contract:
            contract = self._domain.contract
            found = [name for name, s in sources.items() if (s.contract or "").lower() == contract]
        else:
            folders = {name: s.folder.path.resolve() for name, s in sources.items() if s.folder}
            configured = Path(self._config.data, LIVE).resolve()
            found = [name for name, path in folders.items() if path == configured]
            found = found or [name for name, path in folders.items() if path.name == LIVE]
        return found[0] if len(found) == 1 else None


@contextmanager
def live_markets(config: Config, health: Sequence[str] = ()) -> Iterator[LiveMarkets]:
    """Connect to the live markets. `health` has the `listen` addresses of workers to ask.

    Raises:
        ServiceError: if Kafka cannot be reached now. A later outage is waited out.
    """
    with ExitStack() as closers:
        yield LiveMarkets(config, health, closers)


def _deliver(broker: Broker, outputs: list[Output]) -> list[tuple[str, int, int]]:
    """Return the topic, the partition and the offset that each message got."""
    return [
        (broker.name(log.topic), log.partition, offset) for log, offset in broker.deliver(outputs)
    ]
