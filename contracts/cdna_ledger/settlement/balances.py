"""What each address has earned or owes, summed over the trades whose reports are all in."""

from collections import Counter
from collections.abc import Iterator

from cdna.model.records import Side
from cdna_ledger.format.merkle import MerkleTree
from cdna_ledger.history.trades import TradeEntry

WEI_PER_MICRO = 10**9


class Balances:
    def __init__(self) -> None:
        self.micro = Counter[str]()
        self._highest = Counter[str]()

    def add(self, entry: TradeEntry) -> None:
        settled = entry.trade.settled_micro(*entry.shares)
        for side in Side:
            self.micro[entry.addresses[side]] += settled[side]

    def close_period(self) -> tuple[bytes, int]:
        """The root of the balances, and the most that can ever have been claimed against them.

        A balance can fall after it was claimed, so each address counts at its highest.
        """
        self._highest |= self.micro
        return MerkleTree(self._leaves()).root, self._highest.total()

    def proof(self, address: str) -> list[bytes]:
        return MerkleTree(self._leaves()).proof(sorted(self.micro).index(address))

    def _leaves(self) -> Iterator[bytes]:
        """As the contract encodes an address and a signed number."""
        for address, micro in sorted(self.micro.items()):
            yield int(address, 16).to_bytes(32) + micro.to_bytes(32, signed=True)
