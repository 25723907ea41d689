"""A JSON-RPC proxy on loopback, through which a test makes its own node misbehave."""

import json
import random
import threading
from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import requests
from eth_utils.abi import function_abi_to_4byte_selector

from cdna.identity.keccak import to_hex
from cdna_ledger.contract.artifact import artifact

SEND, ESTIMATE, RECEIPT = "eth_sendRawTransaction", "eth_estimateGas", "eth_getTransactionReceipt"
ZERO = {"result": to_hex(bytes(32))}
DROP = None
"""The answer that closes the connection without a word."""
_AT_A_BLOCK = ("eth_call", "eth_getCode", "eth_getBalance", "eth_getTransactionCount", ESTIMATE)
_FUNCTIONS = {
    to_hex(function_abi_to_4byte_selector(f)): f["name"]
    for f in artifact()["abi"]
    if f["type"] == "function"
}


class Http(NamedTuple):
    """An answer that is sent as it is, and not as JSON-RPC."""

    status: int
    body: bytes = b""
    retry_after: str = ""


def error(message, code=-32000):
    return {"error": {"code": code, "message": message}}


@contextmanager
def proxy(url, meddle):
    """Serve a proxy for the node at `url`, and yield the proxy's URL.

    `meddle(method, params, forward)` answers each request. It can call `forward(method, params)` to
    ask the node.
    """
    session = requests.Session()

    def forward(method, params):
        request = {"jsonrpc": "2.0", "id": 0, "method": method, "params": params}
        return session.post(url, json=request, timeout=60).json()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            answer = meddle(request["method"], request.get("params", []), forward)
            if answer is DROP:
                return
            if isinstance(answer, dict):
                answer = Http(
                    200, json.dumps({**answer, "jsonrpc": "2.0", "id": request["id"]}).encode()
                )
            self.send_response(answer.status)
            if answer.retry_after:
                self.send_header("Retry-After", answer.retry_after)
            self.end_headers()
            self.wfile.write(answer.body)

        def log_message(self, *_):
            pass

    with session, ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Answers:
    """Meddling that gives set answers to a method, or to a call of a contract's function.

    A list of answers is given once each, and any other answer always. An answer can be a function
    like `meddle`. `asked` counts the requests.
    """

    def __init__(self, **answers):
        self.answers, self.asked = answers, Counter()

    def __call__(self, method, params, forward):
        name = _FUNCTIONS[params[0]["data"][:10]] if method == "eth_call" else method
        self.asked[name] += 1
        answer = self.answers.get(name, [])
        if isinstance(answer, list):
            answer = answer.pop(0) if answer else forward(method, params)
        return answer(method, params, forward) if callable(answer) else answer


def as_of(block):
    """Meddling that answers as a node whose latest block is `block`."""

    def meddle(method, params, forward):
        if method == "eth_blockNumber":
            return {"result": hex(block)}
        if method in _AT_A_BLOCK:
            named = block if params[1] == "latest" else int(params[1], 16)
            return forward(method, [params[0], hex(min(named, block))])
        answer = forward(method, params)
        if method == "eth_getLogs":
            return {"result": [e for e in answer["result"] if int(e["blockNumber"], 16) <= block]}
        if (
            method == RECEIPT
            and answer["result"]
            and int(answer["result"]["blockNumber"], 16) > block
        ):
            return {"result": None}
        return answer

    return meddle


class Unreliable:
    """Meddling that rate-limits, lags and drops at random. `met` counts each kind of trouble."""

    TROUBLES = {  # noqa: RUF012
        "429": Http(429, retry_after="0.01"),
        "502": Http(502, b"<html>Bad Gateway</html>"),
        "limit": error("request rate exceeded", -32005),
        "no header": error("header not found"),
        "null": {"result": None},
        "garbled": Http(200, b'{"jsonrpc": "2.0", "res'),
        "dropped": DROP,
    }

    def __init__(self, seed):
        self._random, self.met = random.Random(seed), Counter()

    def __call__(self, method, params, forward):
        draw = self._random.random()
        if draw < 0.15:
            trouble = self._random.choice(list(self.TROUBLES))
            self.met[trouble] += 1
            return self.TROUBLES[trouble]
        if draw < 0.25:
            self.met["lag"] += 1
            latest = int(forward("eth_blockNumber", [])["result"], 16)
            return as_of(max(latest - self._random.randint(1, 3), 0))(method, params, forward)
        answer = forward(method, params)
        if method == SEND and draw < 0.6:
            self.met["taken in silence"] += 1
            return DROP
        return answer


def shorten_waits(monkeypatch, patience_s=0.2):
    """Make back-off a hundred times as quick, and give a node up after `patience_s`."""
    for name, seconds in {
        "chain.retries.FIRST_WAIT_S": 0.001,
        "chain.retries.LONGEST_WAIT_S": 0.05,
        "chain.retries.PATIENCE_S": patience_s,
        "chain.transactions.POLL_S": 0.005,
        "chain.transactions._RESEND_S": 0.02,
        "recording.recorder.POLL_S": 0.005,
    }.items():
        monkeypatch.setattr(f"cdna_ledger.{name}", seconds)


class Clock:
    """A `time` module in which sleeping takes no time. `slept` lists the waits."""

    def __init__(self, monkeypatch):
        self.slept = []
        for module in ("retries", "provider", "transactions"):
            monkeypatch.setattr(f"cdna_ledger.chain.{module}.time", self)

    def sleep(self, seconds):
        self.slept.append(seconds)

    def monotonic(self):
        return sum(self.slept)

    time = monotonic
