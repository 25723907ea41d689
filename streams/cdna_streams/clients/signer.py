"""Builds signed messages to markets, each small enough for Kafka and safe to send twice."""

import time
from collections.abc import Iterator, Sequence

import msgspec
from msgspec import Raw

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.identity.keccak import to_hex
from cdna.identity.keys import Key, development_gateway, device_key
from cdna.identity.signing import Domain, is_development, message_digest
from cdna_streams.wire.messages import LIVE, VERSION, Request, portions
from cdna_streams.wire.topics import MAX_MESSAGE_BYTES, Output, Topic, market_key


class MessageSigner:
    """Signs messages for one ledger and one run, and gives them rising sequence numbers.

    A replay counts its messages, so that a resumed replay uses the same numbers again. Live
    messages are numbered by the clock, in microseconds.
    """

    def __init__(self, domain: Domain, run: str = LIVE) -> None:
        self._domain, self._run, self._sequence = domain, run, 0

    def signed(
        self, key: Key, topic: Topic, market: str, events: Sequence[object]
    ) -> Iterator[Output]:
        """Yield the events, signed with `key`, in as many messages as they need."""
        for _, text in portions(events):
            if len(text) > MAX_MESSAGE_BYTES:
                raise InputError(
                    f"an event takes {len(text):,} bytes, and a message has at most "
                    f"{MAX_MESSAGE_BYTES:,}. Shorten its fields."
                )
            self._sequence = max(self._sequence + 1, time.time_ns() // 1000 * (self._run == LIVE))
            digest = message_digest(self._domain, topic, self._run, market, self._sequence, text)
            request = Request(
                version=VERSION,
                market=market,
                run=self._run,
                ledger=self._domain,
                sender=key.address,
                sequence=self._sequence,
                signature=to_hex(key.sign(digest)),
                events=Raw(text),
            )
            yield Output(topic, market_key(self._run, market), msgspec.json.encode(request))


def development_key_of(user: str | None, domain: Domain) -> Key:
    """Return the development key of `user`, or of the gateway if `user` is None.

    Anyone can derive these keys, so they are refused on any chain but a development chain.
    """
    if not is_development(domain.chain_id):
        whose = "a gateway" if user is None else quoted(user)
        raise InputError(
            f"chain {domain.chain_id} is no development chain: give the key of {whose}."
        )
    return development_gateway() if user is None else device_key(0, user)
