"""One round's evidence, and the Merkle tree whose root the chain records for that round."""

from collections.abc import Iterable, Iterator
from hashlib import shake_256
from typing import Annotated

import cramjam
import msgspec
from msgspec import Meta, Raw

from cdna.errors import InputError
from cdna.identity.signing import Domain, message_digest
from cdna.model.records import Count
from cdna_ledger.format.batches import FormatError

FORMAT_VERSION = 1
SALT_BYTES = 16
_MOST_BYTES = 2**30
_RULES, _ORDER = b"r", b"o"

split_events = msgspec.json.Decoder(list[Raw]).decode
"""Splits a message's list of events into the exact text of each."""


class SignedMessage(msgspec.Struct, frozen=True, array_like=True):
    """A client's message on the topic `bids`, with all that its signature covers."""

    run: str
    sequence: Count
    sender: str
    signature: bytes
    events: bytes
    """The JSON list of its events, exactly as it was signed."""

    def digest(self, domain: Domain, market: str) -> bytes:
        """Return the hash that the sender signed."""
        return message_digest(domain, "bids", self.run, market, self.sequence, self.events)


class StandingOrder(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Where the order that a user had in a round came from."""

    user: Count
    message: Count
    """The number of a message in this round's evidence, or in that of an earlier round."""
    index: Count
    """The order's position among that message's events."""


class Rules(msgspec.Struct, frozen=True):
    """All that decides a round's market, besides its orders and the recorded history."""

    settings: dict[str, object]
    """The market's `Settings` as plain data, so that a later release hashes the same bytes."""
    closed_channels: list[Count]
    gateways: list[str]
    """The addresses that may sign an order for any user."""


class RoundEvidence(msgspec.Struct, frozen=True):
    """The orders that stood in one round of one market, in the order of their users' numbers."""

    market: str
    round: Count
    salt: Annotated[bytes, Meta(min_length=32, max_length=32)]
    """The secret from which each leaf's own salt follows. No user's proof shows it."""
    rules: Rules
    orders: list[StandingOrder]
    messages: dict[int, SignedMessage]
    """The messages that no earlier round needed, by a number that rises within the market."""

    def salts(self) -> bytes:
        """Return the salts of the round's leaves, one after another."""
        return shake_256(self.salt).digest(SALT_BYTES * (len(self.orders) + 1))

    def leaves(self, orders: Iterable[tuple[bytes, bytes | Raw]]) -> Iterator[bytes]:
        """Yield the leaves of the round's tree: first its rules, and then each of `orders`.

        An order is given as its user's address and its JSON text. Each leaf has a salt of its own,
        so that one user's proof does not help to guess another's position.
        """
        salts = self.salts()
        yield _RULES + salts[:SALT_BYTES] + msgspec.msgpack.encode(self.rules)
        for at, (address, text) in zip(
            range(SALT_BYTES, len(salts), SALT_BYTES), orders, strict=True
        ):
            yield order_leaf(salts[at : at + SALT_BYTES], address, text)

    def pack(self) -> bytes:
        """Return the stored form: a byte for the format's version, then compressed MessagePack."""
        packed = cramjam.snappy.compress_raw(msgspec.msgpack.encode(self))
        return bytes([FORMAT_VERSION]) + bytes(packed)

    @staticmethod
    def unpack(data: bytes) -> "RoundEvidence":
        """Decode the result of `pack`, or raise `FormatError`."""
        if data[:1] > bytes([FORMAT_VERSION]):
            raise InputError(f"the evidence has format {data[0]}, from a newer release. Upgrade.")
        try:
            if cramjam.snappy.decompress_raw_len(data[1:]) > _MOST_BYTES:
                raise FormatError(f"it unpacks to over {_MOST_BYTES:,} bytes")
            packed = cramjam.snappy.decompress_raw(data[1:])
            return msgspec.msgpack.decode(bytes(packed), type=RoundEvidence)
        except (
            cramjam.DecompressionError,
            msgspec.DecodeError,
            UnicodeError,
            RecursionError,
        ) as error:
            raise FormatError(f"it cannot be decoded ({error})") from None


def order_leaf(salt: bytes, address: bytes, text: bytes | Raw) -> bytes:
    """Return the leaf of one order, from its salt, its user's 20-byte address and its JSON text."""
    return b"".join((_ORDER, salt, address, text))
