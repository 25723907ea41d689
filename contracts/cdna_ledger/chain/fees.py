"""Choosing a transaction's gas limit and its fees."""

from contextlib import suppress

from web3 import Web3
from web3.exceptions import Web3RPCError

from cdna_ledger.chain.contract import is_embedded
from cdna_ledger.chain.provider import raw_block, raw_result

Fees = dict[str, int]
"""The fields of a transaction that price its gas: those of EIP-1559, or else `gasPrice`."""

_MARGIN, _MARGIN_GAS = 1.25, 150_000
"""The fixed part covers storage that a call writes only in a later state than was estimated."""
_MOST_GAS = 2**24
"""The cap of EIP-7825 on one transaction."""
_RISE, _LEAST_RISE = 1.25, 1.1
"""A node replaces a pending transaction only if the new one pays at least 10% more."""
FEE_CEILING = 6
"""No version of a transaction offers more than this many times its first price."""


def gas_limit(web3: Web3, estimate: int) -> int:
    """Return `estimate` with a margin, as far as the caps on a block and a transaction allow."""
    cap = min(int(raw_block(web3, "latest")["gasLimit"], 16), _MOST_GAS)
    return max(estimate, min(int(estimate * _MARGIN) + _MARGIN_GAS, cap))


def current_fees(web3: Web3) -> Fees:
    """Return fees that the node's next blocks should accept."""
    price: int = web3.eth.gas_price
    if is_embedded(web3):
        tip: int = web3.eth.max_priority_fee
    elif (base_fee := raw_block(web3, "latest").get("baseFeePerGas")) is None:
        return {"gasPrice": price}
    else:
        tip = max(price - int(base_fee, 16), 0)
        with suppress(Web3RPCError):  # Not every node with EIP-1559 has this method.
            tip = int(raw_result(web3, "eth_maxPriorityFeePerGas"), 16)
    return {"maxPriorityFeePerGas": tip, "maxFeePerGas": 2 * price + tip}


def raised_fees(first: Fees, last: Fees, current: Fees) -> Fees | None:
    """Return fees that outbid `last`, or None if the ceiling over `first` leaves no room."""
    ceiling = FEE_CEILING * max(first.values())
    if _LEAST_RISE * max(last.values()) >= ceiling:
        return None
    return {
        name: min(max(int(fee * _RISE) + 1, current.get(name, 0)), ceiling)
        for name, fee in last.items()
    }
