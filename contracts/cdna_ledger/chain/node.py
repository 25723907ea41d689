"""Reaching a ledger through any Ethereum node that speaks JSON-RPC over HTTP."""

from contextlib import suppress
from typing import Any

from eth_utils.address import to_checksum_address
from web3 import Web3
from web3.exceptions import Web3Exception

from cdna.errors import InputError
from cdna.identity.keys import Key, as_address
from cdna.identity.signing import EMBEDDED, is_development
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.operator_key import key_for_chain
from cdna_ledger.chain.provider import NodeProvider, raw_result
from cdna_ledger.chain.retries import NotYetError, briefly
from cdna_ledger.chain.urls import public_part
from cdna_ledger.contract.artifact import LEDGER_VERSION

_DEVELOPMENT_FUNDS_WEI = 10**24
_WAITS_FOR_CODE = 15


def connect(url: str) -> Web3:
    """Check the form of `url` and return a client for that node. No request is sent yet."""
    return Web3(NodeProvider(url), middleware=[])


def read_node(url: str, contract: str, *, deployed: bool = False) -> Ledger:
    """Open the ledger at address `contract` for reading, and check that some code is there.

    If the contract is known to be `deployed`, a node that lacks it is behind. Otherwise the address
    is more likely wrong, and the node gets only a moment to catch up.
    """
    ledger = Ledger(connect(url), as_address(contract, "the contract"))
    if deployed:
        ledger.has_known_code()
    elif not ledger.code():
        try:
            with briefly(_WAITS_FOR_CODE):
                ledger.has_known_code()
        except NotYetError:
            if not ledger.code():
                raise InputError(
                    f"{public_part(url)} has no contract at {contract}. Check both, and that the "
                    "node is in sync."
                ) from None
    return ledger


def operate_node(
    url: str,
    contract: str | None,
    key: Key | None,
    *,
    deployed: bool = False,
    version: int = LEDGER_VERSION,
) -> Operator:
    """Open the ledger at `contract` for writing, or deploy a new one if `contract` is None.

    `key` may be None only on a development chain, where the development key is then used.
    `deployed` is as for `read_node`, and `version` is that of a new contract.
    """
    web3 = connect(url)
    key = key_for_chain(key, web3.eth.chain_id)
    fund(web3, key.address)
    if contract is None:
        return Operator.deploy(web3, key, version)
    ledger = read_node(url, contract, deployed=deployed)
    if not ledger.has_known_code():
        raise InputError(f"the code at {contract} is not the ledger contract.")
    return Operator(ledger, key)


def first_ledger(url: str) -> str:
    """Return the address of the development key's first contract, deploying it on a new chain."""
    if Ledger(connect(url), EMBEDDED.contract).code():
        return EMBEDDED.contract
    return operate_node(url, None, None).ledger.domain.contract


def fund(web3: Web3, address: str) -> None:
    """Give an empty account ample funds, if the chain is a development chain."""
    if is_development(web3.eth.chain_id) and not web3.eth.get_balance(to_checksum_address(address)):
        development_call(web3, "hardhat_setBalance", address, hex(_DEVELOPMENT_FUNDS_WEI))


def development_call(web3: Web3, method: Any, *parameters: object) -> None:
    """Call an RPC method that only development nodes offer, and ignore a refusal."""
    with suppress(Web3Exception):  # Not every development node has these methods.
        raw_result(web3, method, *parameters)
