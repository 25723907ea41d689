"""The evidence of a market on Kafka: what it keeps between rounds, and what it sends."""

import secrets
from typing import Self

import msgspec

from cdna.engine import Engine, RoundResult
from cdna.model.records import Round
from cdna_ledger.evidence.format import SignedMessage
from cdna_ledger.evidence.keeper import EvidenceKeeper
from cdna_streams.wire.entries import Accepted

_MESSAGES_A_ROUND = 2**28
"""Far more messages than a market can take in a round."""


def new_secret() -> bytes:
    """Return the secret of a live market's salts. Only the journal and checkpoints may hold it."""
    return secrets.token_bytes(32)


class MarketEvidence(msgspec.Struct):
    """What a checkpoint holds of the evidence of one market."""

    keeper: EvidenceKeeper
    former_gateways: dict[str, int] = {}
    """For each address that is a gateway no more, the number of the first message since then."""

    @classmethod
    def begin(cls, engine: Engine, secret: bytes | None) -> Self | None:
        """Begin the evidence of a market with no standing orders, if its ledger has commitments.

        A replay has no `secret`. If the market goes on from a chain, its messages get higher
        numbers than any in the evidence of its recorded rounds.
        """
        if engine.state.ledger_version < 2:
            return None
        seed = engine.settings.seed
        keeper = EvidenceKeeper.for_replay(seed) if secret is None else EvidenceKeeper(secret)
        keeper.count = (engine.state.last_round + 1) * _MESSAGES_A_ROUND
        return cls(keeper)

    def take(self, accepted: Accepted, placed: list[tuple[int, str]]) -> None:
        """Keep a message. `placed` has the position and the user of each order that took effect."""
        text = accepted.signed_events or accepted.events
        signed = (accepted.sequence, accepted.sender, accepted.signature, text)
        self.keeper.take(SignedMessage(accepted.run, *signed), placed)

    def retire(self, gateways: list[str]) -> None:
        """Note that these addresses sign no more orders, though some of theirs may still stand."""
        self.former_gateways |= dict.fromkeys(gateways, self.keeper.count)

    def close(
        self, engine: Engine, result: RoundResult, gateways: list[str]
    ) -> tuple[Round, bytes]:
        """Return the round with its commitment, and its packed evidence, which may be empty."""
        if self.former_gateways:
            sources = (self.keeper.sources[order.user] for order in result.orders.values())
            oldest = min((source[0] for source in sources), default=self.keeper.count)
            self.former_gateways = {g: n for g, n in self.former_gateways.items() if n > oldest}
        signers = list(dict.fromkeys([*gateways, *self.former_gateways]))
        round_, evidence = self.keeper.close(engine, result, signers)
        return round_, evidence.pack() if evidence else b""
