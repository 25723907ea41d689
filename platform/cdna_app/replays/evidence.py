"""The evidence of a replay in this process, where one gateway signs each round's orders."""

from collections.abc import Iterator

import msgspec

from cdna.engine import RoundResult
from cdna.identity.keys import device_key
from cdna.identity.signing import Domain
from cdna.model.events import Bid, Offer
from cdna.runs.in_process import InProcessMarkets
from cdna.runs.loop import Reports
from cdna.simulation.feed import FeedRound
from cdna_ledger.evidence.file import KeepEvidence
from cdna_ledger.evidence.format import SignedMessage
from cdna_ledger.evidence.keeper import EvidenceKeeper

_RUN = "replay"


class ProvenMarkets:
    """A replay's markets, whose rounds get a commitment to their orders, and evidence of them."""

    def __init__(
        self, markets: InProcessMarkets, seed: int, domain: Domain, keep: KeepEvidence
    ) -> None:
        self._markets, self._seed, self._domain, self._keep = markets, seed, domain, keep
        self._gateway = device_key(seed, "")  # No user has an empty id.
        self._keepers: dict[str, EvidenceKeeper] = {}

    def close_round(self, fed: FeedRound, reports: Reports) -> Iterator[RoundResult]:
        """Close the round in each of its markets, and store its evidence."""
        for result in self._markets.close_round(fed, reports):
            market, gateway = result.market, self._gateway
            if market not in self._keepers:
                self._keepers[market] = EvidenceKeeper.for_replay(self._seed)
            keeper = self._keepers[market]
            orders = [each for each in fed.events[market] if isinstance(each, Bid | Offer)]
            unsigned = SignedMessage(
                _RUN, fed.number, gateway.address, b"", msgspec.json.encode(orders)
            )
            signature = gateway.sign(unsigned.digest(self._domain, market))
            message = msgspec.structs.replace(unsigned, signature=signature)
            keeper.take(message, enumerate(order.user for order in orders))
            round_, evidence = keeper.close(
                self._markets.engines[market], result, [gateway.address]
            )
            if evidence:
                self._keep(market, fed.number, evidence.pack())
            yield msgspec.structs.replace(result, round=round_)
