"""Any Ethereum node that speaks JSON-RPC over HTTP."""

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
    def make_request(self, method: Any, params: Any) -> Any:
        try:
            response: Any = super().make_request(method, params)
            if isinstance(response, dict) and ("result" in response or "error" in response):
                return response
            cause = "its answer is not JSON-RPC"
        except (RequestException, ValueError) as error:  # Whose text would show the whole URL.
            status = getattr(getattr(error, "response", None), "status_code", None)
            cause = f"HTTP {status}" if status else type(error).__name__
        raise ServiceError(
            f"the node at {public_part(str(self.endpoint_uri))} cannot be reached ({cause}). "
            "Check the URL, or start a node with cdna dev chain."
        )


def connect(url: str) -> Web3:
    public_part(url)
    provider = _Provider(url, {"timeout": _TIMEOUT_S}, exception_retry_configuration=None)
    return Web3(provider, middleware=[])


def read_node(url: str, contract: str) -> Ledger:
    ledger = Ledger(connect(url), as_address(contract, "the contract"))
    if not ledger.code():
        raise InputError(f"{public_part(url)} has no contract at {contract}. Check both.")
    return ledger


def operate_node(url: str, contract: str | None, key: Key | None) -> Operator:
    """The sender of transactions to `contract`, or to a new one if that is None."""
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
    """The development key's first contract, deployed if the chain is new."""
    if Ledger(connect(url), EMBEDDED.contract).code():
        return EMBEDDED.contract
    return operate_node(url, None, None).ledger.domain.contract


def fund(web3: Web3, address: str) -> None:
    """On a development chain, give an empty account all that it could need."""
    if is_development(web3.eth.chain_id) and not web3.eth.get_balance(to_checksum_address(address)):
        development_call(web3, "hardhat_setBalance", address, hex(_DEVELOPMENT_FUNDS_WEI))


def development_call(web3: Web3, method: Any, *parameters: object) -> None:
    with suppress(Web3Exception):  # Not every development node has these methods.
        web3.manager.request_blocking(method, parameters)
