"""A live market's client."""

import os
import secrets
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, Self

from cdna import events
from cdna.errors import InputError
from cdna.schema import plain, validated
from cdna_streams.broker import Broker
from cdna_streams.config import load_config
from cdna_streams.inbox import Inbox
from cdna_streams.messages import LIVE, VERSION, Envelope, Rejection, Result
from cdna_streams.sender import Sender
from cdna_streams.topics import Topic, market_key


class Client:
    """Trades in one market, for any number of users. Use it from one thread.

    A method returns when Kafka holds its event. The market's answer comes through `follow`.

    Args:
        kafka: the brokers, as HOST:PORT, with commas between several.
        market: a market comes into being with its first event.
        config: a TOML file with TLS, SASL and other settings. `CDNA_*` variables override it.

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
    ) -> None:
        self.market = validated({"version": VERSION, "market": market}, Envelope, "Client").market
        self._broker = broker = Broker(load_config(config, kafka=kafka))
        self._sender, self._inbox = Sender(broker, LIVE, secrets.token_hex(8)), Inbox()
        self._unread: deque[events.Notice | Rejection] = deque()
        self._key = market_key(LIVE, market)
        topics = (Topic.MATCHES, Topic.SCORES, Topic.REJECTED)
        broker.follow(broker.end_offsets(broker.log_of(topic, self._key) for topic in topics))

    def bid(self, user: str, x: float, y: float, **terms: Any) -> None:
        """Ask for data. `terms` are the other fields of `Bid`."""
        self.send(_checked(events.Bid, user=user, x=x, y=y, **terms))

    def offer(self, user: str, x: float, y: float, **terms: Any) -> None:
        """Offer to relay. `terms` are the other fields of `Offer`."""
        self.send(_checked(events.Offer, user=user, x=x, y=y, **terms))

    def withdraw(self, user: str) -> None:
        self.send(_checked(events.Withdraw, user=user))

    def set_channel(self, channel: int, *, open: bool) -> None:
        self.send(_checked(events.Channel, channel=channel, open=open))

    def report(self, user: str, match: events.Match, share: float) -> None:
        """Say what share of `match` the other side delivered, or paid."""
        self.send(_checked(events.Report, user=user, trade=match.trade, share=share))

    def send(self, *batch: events.Input) -> None:
        """Send many events at once, which is much faster than one by one."""
        if not all(isinstance(event, events.Input) for event in batch):
            raise InputError("send takes events, such as Bid and Offer, one to an argument.")
        reports = [event for event in batch if isinstance(event, events.Report)]
        orders = [event for event in batch if not isinstance(event, events.Report)]
        for topic, sent in ((Topic.BIDS, orders), (Topic.REPORTS, reports)):
            if sent:
                self._sender.send(topic, self.market, sent)
        self._broker.flush()

    def follow(
        self, user: str | None = None, timeout_s: float | None = None
    ) -> Iterator[events.Notice | Rejection]:
        """Each match, unmatched bid, score and rejection since this client was made, once.

        Args:
            user: pass over the matches, bids and scores of all others.
            timeout_s: stop after this long. By default, never.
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
        self._broker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fetch(self, timeout_s: float) -> None:
        for message in self._broker.poll(timeout_s):
            if message.key == self._key.encode() and (news := self._inbox.open(message)):
                self._unread.extend(news.events if isinstance(news, Result) else [news])


def _checked(kind: type[events.Input], **fields: Any) -> events.Input:
    return validated(plain(fields), kind, kind.__name__.lower())


def _concerns(notice: events.Notice | Rejection, user: str) -> bool:
    parties = (getattr(notice, role, None) for role in ("buyer", "seller", "user"))
    return isinstance(notice, Rejection) or user in parties
