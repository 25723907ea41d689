"""What a run has put on a chain."""

from typing import NamedTuple


class ChainSummary(NamedTuple):
    head: str
    transactions: int
    gas_used: int
    """By the batches. Deploying the contract is not counted."""
