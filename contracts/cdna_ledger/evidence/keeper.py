"""Keeping each order's signed message until its round closes, and committing to those orders."""

import hmac
from collections.abc import Iterable
from hashlib import sha256

import msgspec

from cdna.engine import Engine, RoundResult
from cdna.model.records import Commitment, Round
from cdna.settings import committed_form
from cdna_ledger.evidence.format import (
    RoundEvidence,
    Rules,
    SignedMessage,
    StandingOrder,
    split_events,
)
from cdna_ledger.format.merkle import MerkleTree

_ENVELOPE_BYTES = 200
"""About what a message takes besides its events."""
_SPARE_BYTES = 4 * 2**20


class EvidenceKeeper(msgspec.Struct):
    """The sources of one market's standing orders. A checkpoint holds it as it is."""

    secret: bytes
    """The key from which each round's salt follows."""
    sources: dict[str, tuple[int, int, bytes]] = {}
    """The message number, the position and the text of each user's latest order, by its id."""
    unused: dict[int, SignedMessage] = {}
    """The messages that have come since the last round closed, by number."""
    count: int = 0
    added_bytes: int = 0
    """How much `unused` has grown since its replaced messages were last dropped."""

    @classmethod
    def for_replay(cls, seed: int) -> "EvidenceKeeper":
        """Return a keeper whose salts follow from `seed`, so that the replay can be repeated."""
        return cls(sha256(b"cdna evidence %d" % seed).digest())

    def take(self, message: SignedMessage, placed: Iterable[tuple[int, str]]) -> None:
        """Note a message. `placed` has the position and the user of each order that took effect."""
        texts, number = split_events(message.events), self.count
        self.sources |= {user: (number, index, bytes(texts[index])) for index, user in placed}
        self.unused[number], self.count = message, number + 1
        self.added_bytes += len(message.events) + _ENVELOPE_BYTES
        if self.added_bytes > _ENVELOPE_BYTES * len(self.sources) + _SPARE_BYTES:
            self.unused, self.added_bytes = self._needed(), 0

    def close(
        self, engine: Engine, result: RoundResult, gateways: list[str]
    ) -> tuple[Round, RoundEvidence | None]:
        """Return the round with its commitment added, and its evidence.

        A round in which no order stood has neither.
        """
        market, number, records = result.round
        users = sorted(result.orders)
        self.sources = {(name := result.orders[u].user): self.sources[name] for u in users}
        messages, self.unused, self.added_bytes = self._needed(), {}, 0
        if not users:
            return result.round, None
        sources, addresses = self.sources.values(), engine.state.addresses
        evidence = RoundEvidence(
            market,
            number,
            hmac.digest(self.secret, msgspec.msgpack.encode([market, number]), "sha256"),
            Rules(committed_form(engine.settings), engine.state.closed_channels, gateways),
            [StandingOrder(u, *source[:2]) for u, source in zip(users, sources, strict=True)],
            messages,
        )
        orders = zip(
            (bytes.fromhex(addresses[u][2:]) for u in users), (s[2] for s in sources), strict=True
        )
        root = MerkleTree(evidence.leaves(orders)).root
        fell_short = result.unstable or result.clearing.outcome.details.get("gap")
        commitment = Commitment(root, len(users), not fell_short)
        return Round(market, number, [*records, commitment]), evidence

    def _needed(self) -> dict[int, SignedMessage]:
        needed = {number for number, _, _ in self.sources.values()}
        return {number: message for number, message in self.unused.items() if number in needed}
