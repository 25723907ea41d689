"""Signed messages to markets, in sizes that fit. Any of them can safely be sent twice."""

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
from cdna_streams.wire.topics import Output, Topic, market_key


class MessageSigner:
    """A replay counts its messages, so that it resumes with the same. Others use the clock."""

    def __init__(self, domain: Domain, run: str = LIVE) -> None:
        self._domain, self._run, self._sequence = domain, run, 0

    def signed(
        self, key: Key, topic: Topic, market: str, events: Sequence[object]
    ) -> Iterator[Output]:
        for _, text in portions(events):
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
    """The key that stands in for a user's, or for a gateway's, on a development chain alone."""
    if not is_development(domain.chain_id):
        whose = "a gateway" if user is None else quoted(user)
        raise InputError(
            f"chain {domain.chain_id} is no development chain: give the key of {whose}."
        )
    return development_gateway() if user is None else device_key(0, user)
