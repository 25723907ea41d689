"""Reaching a ledger through any Ethereum node that speaks JSON-RPC over HTTP."""

from contextlib import suppress
from typing import Any

from eth_utils.address import to_checksum_address
from requests import RequestException
from web3 import HTTPProvider, Web3
from web3.exceptions import Web3Exception

from cdna.errors import InputError, ServiceError
from cdna.identity.keys import Key, as_address
from cdna.identity.signing import EMBEDDED, is_development
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.operator_key import key_for_chain
from cdna_ledger.chain.urls import public_part

_TIMEOUT_S = 30
_DEVELOPMENT_FUNDS_WEI = 10**24


class _Provider(HTTPProvider):
    """An HTTP provider whose errors never show the secret parts of the node's URL."""

    def make_request(self, method: Any, params: Any) -> Any:
        """Send one request, and raise `ServiceError` unless a JSON-RPC answer comes back."""
        try:
            response: Any = super().make_request(method, params)
            if isinstance(response, dict) and ("result" in response or "error" in response):
                return response
            cause = "its answer is not JSON-RPC"
        except (RequestException, ValueError) as error:  # Their text would show the whole URL.
            status = getattr(getattr(error, "response", None), "status_code", None)
            cause = f"HTTP {status}" if status else type(error).__name__
        raise ServiceError(
            f"the node at {public_part(str(self.endpoint_uri))} cannot be reached ({cause}). "
            "Check the URL, or start a node with cdna dev chain."
        )


def connect(url: str) -> Web3:
    """Check the form of `url` and return a client for that node. No request is sent yet."""
    public_part(url)
    provider = _Provider(url, {"timeout": _TIMEOUT_S}, exception_retry_configuration=None)
    return Web3(provider, middleware=[])


def read_node(url: str, contract: str) -> Ledger:
    """Open the ledger at address `contract` for reading, and check that some code is there."""
    ledger = Ledger(connect(url), as_address(contract, "the contract"))
    if not ledger.code():
        raise InputError(f"{public_part(url)} has no contract at {contract}. Check both.")
    return ledger


def operate_node(url: str, contract: str | None, key: Key | None) -> Operator:
    """Open the ledger at `contract` for writing, or deploy a new one if `contract` is None.

    `key` may be None only on a development chain, where the development key is then used.
    """
    web3 = connect(url)
    key = key_for_chain(key, web3.eth.chain_id)
    fund(web3, key.address)
    if contract is None:
        return Operator.deploy(web3, key)
    ledger = read_node(url, contract)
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
        web3.manager.request_blocking(method, parameters)
