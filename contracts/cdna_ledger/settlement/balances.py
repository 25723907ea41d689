"""What each address has earned or owes, summed over the trades that can get no more reports."""

from collections import Counter
from typing import NamedTuple

from cdna.model.records import Side
from cdna_ledger.format.merkle import MerkleTree
from cdna_ledger.history.trades import TradeEntry

WEI_PER_MICRO = 10**9


class Payout(NamedTuple):
    """What a billing period lets users claim.

    In version 2 it lists what is newly payable, and the liability is the sum of that. In version 1
    it lists every balance, and the liability is the sum of each address's highest balance so far.
    """

    micro: dict[str, int]
    liability_micro: int

    @property
    def root(self) -> bytes:
        """The Merkle root that the operator posts."""
        return self._tree().root

    def proof(self, address: str) -> list[bytes]:
        """Return the Merkle proof of the amount of `address`, for the contract's `claim`."""
        return self._tree().proof(sorted(self.micro).index(address))

    def _tree(self) -> MerkleTree:
        """Build the tree of each address and its amount, ABI-encoded as the contract does it."""
        return MerkleTree(
            int(address, 16).to_bytes(32) + micro.to_bytes(32, signed=True)
            for address, micro in sorted(self.micro.items())
        )


class Balances:
    """Each address's balance in micro-credits: positive if it is owed, negative if it owes."""

    def __init__(self) -> None:
        self.micro = Counter[str]()
        self.highest = Counter[str]()
        """The highest balance that has been made payable to each address."""

    def add(self, entry: TradeEntry) -> None:
        """Add what a final trade settles at to the balances of its buyer and its seller."""
        settled = entry.trade.settled_micro(*entry.shares)
        for side in Side:
            self.micro[entry.addresses[side]] += settled[side]

    def payout(self, version: int) -> Payout:
        """Return what a period that ended now must pay, on a contract of this `version`."""
        if version == 1:
            return Payout(dict(self.micro), (self.highest | self.micro).total())
        payable = self.micro - self.highest
        return Payout(dict(payable), payable.total())

    def close_period(self) -> None:
        """Note that the present balances have been made payable."""
        self.highest |= self.micro
