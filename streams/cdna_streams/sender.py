"""Sending events to markets, in messages that fit and that can safely be sent twice."""

from collections.abc import Sequence

import msgspec

from cdna_streams.broker import Broker
from cdna_streams.messages import VERSION, Request, Sent, portions
from cdna_streams.topics import Output, Topic, market_key


class Sender:
    def __init__(self, broker: Broker, run: str, name: str) -> None:
        self._broker, self._run, self._name, self._sequence = broker, run, name, 0

    def send(self, topic: Topic, market: str, events: Sequence[Sent]) -> None:
        for part in portions(events):
            self._sequence += 1
            request = Request(
                version=VERSION,
                market=market,
                run=self._run,
                sender=self._name,
                sequence=self._sequence,
                events=list(part),
            )
            key = market_key(self._run, market)
            self._broker.send(Output(topic, key, msgspec.json.encode(request)))
