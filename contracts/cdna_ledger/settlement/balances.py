"""What each address has earned or owes, summed over the trades that can get no more reports."""

from collections import Counter
from collections.abc import Iterator

from cdna.model.records import Side
from cdna_ledger.format.merkle import MerkleTree
from cdna_ledger.history.trades import TradeEntry

WEI_PER_MICRO = 10**9


class Balances:
    """Each address's balance in micro-credits: positive if it is owed, negative if it owes."""

    def __init__(self) -> None:
        self.micro = Counter[str]()
        self._highest = Counter[str]()

    def add(self, entry: TradeEntry) -> None:
        """Add what a final trade settles at to the balances of its buyer and its seller."""
        settled = entry.trade.settled_micro(*entry.shares)
        for side in Side:
            self.micro[entry.addresses[side]] += settled[side]

    def close_period(self) -> tuple[bytes, int]:
        """End a billing period, and return the balances' Merkle root and the operator's liability.

        The liability is the most that users can have claimed so far, in micro-credits. A balance
        can fall after it was claimed, so each address counts at its highest settled balance.
        """
        self._highest |= self.micro
        return MerkleTree(self._leaves()).root, self._highest.total()

    def proof(self, address: str) -> list[bytes]:
        """Return the Merkle proof of the balance of `address`, for the contract's `claim`."""
        return MerkleTree(self._leaves()).proof(sorted(self.micro).index(address))

    def _leaves(self) -> Iterator[bytes]:
        """Yield each address and its signed balance, ABI-encoded as the contract does it."""
        for address, micro in sorted(self.micro.items()):
            yield int(address, 16).to_bytes(32) + micro.to_bytes(32, signed=True)
