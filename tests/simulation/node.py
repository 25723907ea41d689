"""A node that answers JSON-RPC from the chain in memory, as well or as badly as real ones do."""

# ruff: noqa: N802

import io
import json
from http import HTTPStatus

import requests
import rlp
from eth_abi import decode, encode

from cdna.identity.keccak import keccak, to_hex
from cdna.identity.keys import Key
from cdna.identity.signing import Domain
from cdna_ledger.contract.artifact import artifact
from tests.simulation.chain import CONFIRMATIONS, Transaction
from tests.simulation.faults import Fault, Outages
from tests.simulation.history import require
from tests.simulation.quick_contract import FUNCTION_SELECTED

URL = "http://node.invalid"
DOMAIN = Domain(4242, "0x" + "c0" * 20)
OPERATOR = Key(keccak(b"the simulated operator"))
_GWEI = 10**9
_NOBODY = "0x" + "00" * 20
_NO_POST = ((b"", 0, _NOBODY, 0, 0, 0, 0, 0), b"", 0, 0)
_BATCH_RECORDED = keccak(b"BatchRecorded(uint256,bytes32,bytes32,bytes)")


class _RefusedError(Exception):
    """The node answers with this error."""


class Node:
    """Each method whose name begins with `eth_` answers the request of that name."""

    def __init__(self, scheduler, faults, chain):
        self._faults, self._random, self._chain = faults, scheduler.random, chain
        self._outages = Outages(scheduler, faults, Fault.NODE_OUTAGE)
        self._blocks = chain.blocks
        """The blocks that are known to whichever node of a pool has the present request."""

    def post(self, url, data, **options):
        """Stand in for `requests.Session.post`."""
        self._faults.step()
        if self._outages.ongoing:
            raise requests.ConnectionError
        if self._faults.strikes(Fault.RATE_LIMIT):
            return _response(HTTPStatus.TOO_MANY_REQUESTS, {}, {"Retry-After": "1"})
        request = json.loads(data)
        answer = self._answer(request["method"], request["params"])
        if self._faults.strikes(Fault.LOST_ANSWER):
            raise requests.ReadTimeout
        return _response(HTTPStatus.OK, {"jsonrpc": "2.0", "id": request["id"], **answer})

    def _answer(self, method, params):
        require(hasattr(self, method), f"the simulated node has no answer to {method}")
        self._blocks = self._chain.blocks
        if self._faults.strikes(Fault.LAGGING_ANSWER):
            self._blocks = self._blocks[: -self._random.randint(1, CONFIRMATIONS)]
        try:
            return {"result": getattr(self, method)(*params)}
        except _RefusedError as error:
            return {"error": {"code": -32000, "message": str(error)}}

    def eth_chainId(self):
        return hex(DOMAIN.chain_id)

    def eth_blockNumber(self):
        return hex(self._blocks[-1].number)

    def eth_gasPrice(self):
        return hex(2 * _GWEI)

    def eth_maxPriorityFeePerGas(self):
        return hex(_GWEI)

    def eth_getBalance(self, address, block):
        return hex(10**24)

    def eth_getCode(self, address, block):
        return artifact(self._chain.version)["bytecode_runtime"]

    def eth_getBlockByNumber(self, block, whole):
        state = self._state(block)
        return {
            "number": hex(state.number),
            "baseFeePerGas": hex(_GWEI),
            "gasLimit": hex(30_000_000),
            "transactions": [to_hex(t.hash) for t, number in state.mined if number == state.number],
        }

    def eth_getTransactionCount(self, address, block):
        return hex(len(self._state(block).mined))

    def eth_call(self, call, block):
        function, arguments = _called(bytes.fromhex(call["data"][2:]))
        state = self._state(block)
        post = dict(enumerate(state.posts)).get(arguments[0], _NO_POST) if arguments else None
        structs = {"posted": post, "predecessor": (0, _NOBODY, 0, bytes(32))}
        if function in structs:
            outputs = FUNCTION_SELECTED[bytes.fromhex(call["data"][2:10])].outputs
            return to_hex(encode(outputs, [structs[function]]))
        entry = dict(enumerate(state.entries)).get(arguments[0]) if arguments else None
        value = {
            "operator": int(OPERATOR.address, 16),
            "batches": len(state.entries),
            "head": int.from_bytes(state.head),
            "roots": int.from_bytes(entry.transaction.root) if entry else 0,
            "recorded_in": entry.block if entry else 0,
            "deployed_in": 0,
            "periods": 0,
            "posted_count": len(state.posts),
        }[function]
        return to_hex(value.to_bytes(32))

    def eth_estimateGas(self, call, block="latest"):
        _, (sequence, _, payload) = _called(bytes.fromhex(call["data"][2:]))
        if sequence != len(self._state(block).entries):
            raise _RefusedError("execution reverted: ledger: out of sequence")
        return hex(120_000 + 40 * len(payload))

    def eth_sendRawTransaction(self, text):
        raw = bytes.fromhex(text[2:])
        _, nonce, _, fee, _, _, _, data, *_ = rlp.decode(raw[1:])  # The fields of EIP-1559.
        _, arguments = _called(data)
        sent = Transaction(keccak(raw), int.from_bytes(nonce), int.from_bytes(fee), *arguments)
        if refusal := self._chain.submit(sent):
            raise _RefusedError(refusal)
        return to_hex(sent.hash)

    def eth_getTransactionReceipt(self, text):
        state = self._blocks[-1]
        for transaction, number in state.mined:
            if to_hex(transaction.hash) == text:
                logs = [_log(each) for each in state.entries if each.transaction is transaction]
                return {
                    "transactionHash": text,
                    "blockNumber": hex(number),
                    "status": hex(len(logs)),
                    "logs": logs,
                    "gasUsed": hex(120_000),
                }
        return None

    def eth_getLogs(self, span):
        first, last = int(span["fromBlock"], 16), int(span["toBlock"], 16)
        return [_log(each) for each in self._blocks[-1].entries if first <= each.block <= last]

    def _state(self, block):
        if block in ("latest", "pending"):
            return self._blocks[-1] if block == "latest" else self._chain.pending()
        number, blocks = int(block, 16), self._chain.blocks
        if number >= len(self._blocks):
            raise _RefusedError("header not found")
        if self._faults.strikes(Fault.NEXT_BLOCK_ANSWER):
            return blocks[number + 1] if number + 1 < len(blocks) else self._chain.pending()
        return blocks[number]


def _response(status, body, headers=()):
    response = requests.Response()
    response.status_code, response.raw = status, io.BytesIO(json.dumps(body).encode())
    response.headers.update(headers)
    return response


def _called(data):
    """Return the name and the arguments of the contract's function that `data` calls."""
    function = FUNCTION_SELECTED[data[:4]]
    return function.name, decode(function.inputs, data[4:])


def _log(entry):
    transaction = entry.transaction
    fields = transaction.root, entry.head, transaction.payload
    return {
        "topics": [to_hex(_BATCH_RECORDED), to_hex(transaction.sequence.to_bytes(32))],
        "data": to_hex(encode(["bytes32", "bytes32", "bytes"], fields)),
        "blockNumber": hex(entry.block),
        "transactionHash": to_hex(transaction.hash),
    }
