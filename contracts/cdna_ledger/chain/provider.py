"""JSON-RPC over HTTP, telling a node's answers from its passing troubles."""

import re
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Annotated, Any

import msgspec
import requests
from msgspec import Meta
from web3 import HTTPProvider, Web3

from cdna.errors import ServiceError
from cdna_ledger.chain.retries import NotYetError, is_brief, patiently
from cdna_ledger.chain.urls import public_part

CONNECT_TIMEOUT_S, TIMEOUT_S, BRIEF_TIMEOUT_S = 5.0, 30.0, 10.0
_FIRST_CONTACT_TRIES = 4

_Number = Annotated[str, Meta(pattern="^0x[0-9a-fA-F]+$")]
_Data = Annotated[str, Meta(pattern="^0x[0-9a-fA-F]*$")]


class _Log(msgspec.Struct, rename="camel"):
    topics: list[_Data]
    data: _Data
    block_number: _Number
    transaction_hash: _Number


class _Receipt(msgspec.Struct, rename="camel"):
    status: _Number
    gas_used: _Number
    transaction_hash: _Number
    logs: list[_Log]


class _Block(msgspec.Struct, rename="camel"):
    gas_limit: _Number
    transactions: list[Any]


class _Error(msgspec.Struct):
    message: str
    code: int = 0


_READS: dict[str, Any] = {
    "eth_blockNumber": _Number,
    "eth_call": _Data,
    "eth_chainId": _Number,
    "eth_gasPrice": _Number,
    "eth_getBalance": _Number,
    "eth_getBlockByNumber": _Block,
    "eth_getCode": _Data,
    "eth_getLogs": list[_Log],
    "eth_getTransactionCount": _Number,
    "eth_getTransactionReceipt": _Receipt | None,
}
"""The form of the result of each method that a sound node always answers."""
_RESULTS = _READS | dict.fromkeys(
    ["eth_estimateGas", "eth_maxPriorityFeePerGas", "eth_sendRawTransaction"], _Number
)
"""The same with the methods that a node may refuse. Their callers judge the refusal."""

_NO_SUCH_METHOD = -32601
_LIMIT_CODES = (429, -32002, -32005, -32007, -32016, -32029)
_PASSING = re.compile(
    "rate.?limit|too many|request limit|capacity|quota|busy|try again|timed? ?out|unavailable"
    "|internal error|(header|block).* not found|unknown block|missing trie node|indexing|syncing",
    re.IGNORECASE,
)
_ABOUT_A_TRANSACTION = re.compile("gas|fee|funds|nonce|revert", re.IGNORECASE)


class NodeProvider(HTTPProvider):
    """A provider that repeats a request until the node answers it in due form.

    Its errors never show the secret parts of the node's URL.
    """

    def __init__(self, url: str) -> None:
        self._node = f"the node at {public_part(url)}"
        super().__init__(url, exception_retry_configuration=None)
        self._has_answered, self._failures, self._quiet_until = False, 0, 0.0

    def make_request(self, method: Any, params: Any) -> Any:
        """Return the node's JSON-RPC response, or raise `ServiceError` if it gives none."""
        return patiently(lambda: {"jsonrpc": "2.0", "id": 0} | self._ask(method, params))

    def _ask(self, method: str, params: Any) -> dict[str, Any]:
        """Send one request, and return its `result`, or an `error` that its caller must judge."""
        try:
            body = msgspec.convert(self._post(method, params), dict[str, Any])
            error = msgspec.convert(body.get("error"), _Error | None)
            if error is None:
                msgspec.convert(body["result"], _RESULTS.get(method, Any))
        except (msgspec.ValidationError, KeyError):
            raise self._failure(f"its answer to {method} is not valid JSON-RPC") from None
        self._has_answered = True
        if error is None:
            return {"result": body["result"]}
        said = f"{self._node} answers {method} with: {error.message.rstrip('.')}."
        if method in _READS:
            is_final = error.code == _NO_SUCH_METHOD or "revert" in error.message.lower()
            raise ServiceError(said) if is_final else NotYetError(said)
        is_limit = error.code in _LIMIT_CODES or _PASSING.search(error.message)
        if is_limit and not _ABOUT_A_TRANSACTION.search(error.message):
            raise NotYetError(said)
        return {"error": {"code": error.code, "message": error.message}}

    def get_request_kwargs(self) -> dict[str, Any]:
        """Return the options of the next HTTP request."""
        timeout_s = BRIEF_TIMEOUT_S if is_brief() else TIMEOUT_S
        return {"headers": self.get_request_headers(), "timeout": (CONNECT_TIMEOUT_S, timeout_s)}

    def _post(self, method: Any, params: Any) -> object:
        """Post one request, unless the node has asked for a pause that is not over yet."""
        if (pause_s := self._quiet_until - time.monotonic()) > 0:
            raise NotYetError(f"{self._node} asks for a pause of {pause_s:.0f} s.", pause_s)
        try:
            return super().make_request(method, params)
        except requests.HTTPError as error:
            return self._error_in(error.response)
        except (requests.RequestException, ValueError) as error:  # Their text shows the whole URL.
            raise self._failure(type(error).__name__) from None

    def _error_in(self, reply: requests.Response) -> object:
        """Return the JSON-RPC error that some nodes send with HTTP 400. Otherwise, raise."""
        status = reply.status_code
        if status == HTTPStatus.BAD_REQUEST:
            with suppress(ValueError, KeyError, TypeError):
                return {"error": msgspec.convert(reply.json()["error"], dict[str, Any])}
        is_busy = status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
        if not is_busy and (status < 500 or status == HTTPStatus.NOT_IMPLEMENTED):
            raise ServiceError(self._unreachable(f"HTTP {status}")) from None
        pause_s = _seconds_until(reply.headers.get("Retry-After", ""))
        self._quiet_until = time.monotonic() + pause_s
        asked = f", and asks for a pause of {pause_s:.0f} s" if pause_s else ""
        raise NotYetError(f"{self._node} answers with HTTP {status}{asked}.", pause_s) from None

    def _failure(self, cause: str) -> ServiceError:
        """Return the error for a failed request. A URL that never worked is soon given up."""
        self._failures += 1
        if self._has_answered or self._failures < _FIRST_CONTACT_TRIES:
            return NotYetError(f"{self._node} cannot be reached ({cause}).")
        return ServiceError(self._unreachable(cause))

    def _unreachable(self, cause: str) -> str:
        return (
            f"{self._node} cannot be reached ({cause}). "
            "Check the URL, or start a node with cdna dev chain."
        )


def raw_result(web3: Web3, method: Any, *parameters: object) -> Any:
    """Return the result of a request as the node sends it. A refusal raises `Web3RPCError`."""
    return web3.manager.request_blocking(method, parameters)


def raw_block(web3: Web3, number: str, *, whole: bool = False) -> Any:
    """Return a block as the node sends it, since web3 refuses one with a long `extraData`."""
    return raw_result(web3, "eth_getBlockByNumber", number, whole)


def _seconds_until(retry_after: str) -> float:
    """Read a `Retry-After` header, which holds seconds or a date. Anything else counts as 0."""
    if re.fullmatch(r"\d{1,9}(\.\d+)?", retry_after.strip()):
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0.0)
    return 0.0
