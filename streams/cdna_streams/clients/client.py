"""A live market's client."""

import os
import time
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, Self, TypeVar

import msgspec

from cdna.documents.validation import plain, validated
from cdna.errors import InputError
from cdna.identity.keys import Key
from cdna.identity.signing import signed_report
from cdna.model import events
from cdna.model.ranges import MAX_CREDITS
from cdna_streams.clients.deduplicator import Deduplicator
from cdna_streams.clients.signer import MessageSigner, development_key_of
from cdna_streams.kafka.broker import Broker
from cdna_streams.kafka.config import load_config
from cdna_streams.wire.messages import LIVE, Rejection, Result
from cdna_streams.wire.topics import ANNOUNCED, PUBLIC, Topic, market_key

_E = TypeVar("_E", bound=events.Event)


class Client:
    """A client that trades in one live market, for any number of users. Use it from one thread.

    A method returns when Kafka holds its event. The market's answer comes through `follow`.

    Args:
        kafka: the brokers, as HOST:PORT, with commas between several.
        market: the market's name. A market is created by its first event.
        config: a TOML file with TLS, SASL and other settings. `CDNA_*` variables override it.
            It also names the ledger, if that is not the embedded one.
        keys: each user's key. On a development chain, a missing key is derived from the user's id.
        gateway: a key that the market knows, to sign whole batches in the users' place.

    Raises:
        InputError: from any method, for a field that is unknown or out of range.
        ServiceError: from any method, if Kafka cannot be reached.
    """

    def __init__(
        self,
        kafka: str | None = None,
        market: str = events.DEFAULT_MARKET,
        *,
        config: str | os.PathLike[str] | None = None,
        keys: Mapping[str, Key] | None = None,
        gateway: Key | None = None,
    ) -> None:
        if not (isinstance(market, str) and 0 < len(market) <= events.MAX_MARKET_LENGTH):
            raise InputError(
                f"a market's name is text of 1 to {events.MAX_MARKET_LENGTH} characters."
            )
        self._config = settings = load_config(config, kafka=kafka)
        self.market, self._domain = market, settings.domain()
        self._keys, self._gateway = dict(keys or {}), gateway
        self._broker = broker = Broker(settings, PUBLIC)
        self._signer, self._deduplicator = MessageSigner(self._domain), Deduplicator()
        self._unread: deque[events.Notice | Rejection] = deque()
        self._key = market_key(LIVE, market)
        broker.follow(broker.end_offsets(broker.log_of(topic, self._key) for topic in ANNOUNCED))

    def bid(self, user: str, x: float, y: float, **terms: Any) -> None:
        """Ask for data. `terms` are the other fields of `Bid`."""
        self.send(_checked(events.Bid, user=user, x=x, y=y, **terms))

    def offer(self, user: str, x: float, y: float, **terms: Any) -> None:
        """Offer to relay. `terms` are the other fields of `Offer`."""
        self.send(_checked(events.Offer, user=user, x=x, y=y, **terms))

    def withdraw(self, user: str) -> None:
        """Take back the user's bid or offer."""
        self.send(_checked(events.Withdraw, user=user))

    def set_channel(self, channel: int, *, open: bool) -> None:
        """Open or close a channel throughout the market. Only a gateway may do this."""
        self.send(_checked(events.Channel, channel=channel, open=open))

    def report(self, user: str, match: events.Match, share: float) -> None:
        """Report the share of `match`, from 0 to 1, that the other side delivered or paid."""
        report = _checked(events.Report, user=user, trade=match.trade, share=share)
        self.send(signed_report(self._key_of(user), self._domain, self.market, match, report))

    def post_report(
        self, user: str, match: events.Match, share: float, *, payer: Key | None = None
    ) -> str:
        """Post a report to the contract, where it cannot be withheld. This does not use Kafka.

        It needs `ledger` and `contract` in the configuration. The user's key pays for the gas,
        unless `payer` does. The result is the hash of the transaction, once that is mined.
        """
        from cdna_streams.clients.posting import post_report  # web3 takes seconds to import.

        report = _checked(events.Report, user=user, trade=match.trade, share=share)
        return post_report(self._config, self.market, match, report, self._key_of(user), payer)

    def send(self, *batch: events.Input) -> None:
        """Send many events at once. Through a gateway that is much faster than one by one.

        A gateway must `Register` each user before its first order.
        """
        if not all(isinstance(event, events.Input) for event in batch):
            raise InputError("send takes events, such as Bid and Offer, one to an argument.")
        for event in batch:
            # JSON has no NaN or infinity, so such a limit would otherwise be sent as no limit.
            limit = getattr(event, "max_price", None) or getattr(event, "min_price", None) or 0
            if not (isinstance(limit, int | float) and 0 <= limit <= MAX_CREDITS):
                _checked(type(event), **msgspec.structs.asdict(event))
        outputs = [  # All are signed first, so that an error in one leaves all unsent.
            output
            for (key, topic), run in groupby(batch, self._route)
            for output in self._signer.signed(key, topic, self.market, list(run))
        ]
        for output in outputs:
            self._broker.send(output)
        self._broker.flush()

    def follow(
        self, user: str | None = None, timeout_s: float | None = None
    ) -> Iterator[events.Notice | Rejection]:
        """Yield each match, unmatched bid, score and rejection since this client was made, once.

        A `reason` that a later release has added comes as plain text.

        Args:
            user: skip the matches, unmatched bids and scores of all other users.
            timeout_s: stop after this many seconds. By default, never stop.
        """
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        while True:
            while self._unread:
                notice = self._unread.popleft()
                if user is None or _concerns(notice, user):
                    yield notice
            left_s = 1.0 if deadline is None else min(deadline - time.monotonic(), 1.0)
            if left_s <= 0:
                return
            self._fetch(left_s)

    def close(self) -> None:
        """Close the connections to Kafka."""
        self._broker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _key_of(self, user: str) -> Key:
        if user not in self._keys:
            self._keys[user] = development_key_of(user, self._domain)
        return self._keys[user]

    def _route(self, event: events.Input) -> tuple[Key, Topic]:
        """Return the key that signs the event, and the topic that it goes to."""
        topic = Topic.REPORTS if isinstance(event, events.Report) else Topic.BIDS
        if isinstance(event, events.Channel):
            return self._gateway or development_key_of(None, self._domain), topic
        return self._gateway or self._key_of(event.user), topic

    def _fetch(self, timeout_s: float) -> None:
        for message in self._broker.poll(timeout_s):
            if message.key == self._key.encode() and (content := self._deduplicator.read(message)):
                self._unread.extend(content.events if isinstance(content, Result) else [content])


def _checked(kind: type[_E], **fields: Any) -> _E:
    return validated(plain(fields), kind, kind.__name__.lower())


def _concerns(notice: events.Notice | Rejection, user: str) -> bool:
    """Return whether the notice is about `user`. A rejection concerns every user."""
    parties = (getattr(notice, role, None) for role in ("buyer", "seller", "user"))
    return isinstance(notice, Rejection) or user in parties
