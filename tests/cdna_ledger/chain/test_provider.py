import threading

import pytest

from cdna.errors import ServiceError
from cdna_app.dev.processes import free_port
from cdna_ledger.chain.node import connect
from tests.support.proxy import Answers, Http, Unreliable, error, proxy

SEVEN = {"result": "0x7"}


def block_number(answers):
    with proxy(None, Answers(eth_chainId=SEVEN, eth_blockNumber=answers)) as url:
        web3 = connect(f"{url}/api-secret")
        assert web3.eth.chain_id == 7
        return web3.eth.block_number


TROUBLES = Unreliable.TROUBLES | {
    "indexing": error("transaction indexing is in progress"),
    "a list": Http(200, b"[]"),
    "no result": {},
    "not a number": {"result": "seven"},
    "an error as text": {"error": "busy"},
    "a bad Retry-After": Http(503, retry_after="soon"),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_trouble_is_waited_out_for_a_minute_and_then_blamed_on_the_node(clock, trouble):
    assert block_number([TROUBLES[trouble]] * 5 + [SEVEN]) == 7
    assert clock.slept == [0.1, 0.2, 0.4, 0.8, 1.6]
    clock.slept.clear()
    with pytest.raises(ServiceError, match="trouble with the node") as raised:
        block_number(TROUBLES[trouble])
    assert 60 <= sum(clock.slept) <= 65
    assert "api-secret" not in str(raised.value)


@pytest.mark.parametrize("header", ["90", "Thu, 01 Jan 1970 00:01:30 GMT"])
def test_retry_after_is_honoured_in_seconds_or_as_a_date(clock, header):
    assert block_number([Http(429, retry_after=header), SEVEN]) == 7
    assert clock.slept == [90]


def test_a_request_that_times_out_is_repeated(clock, monkeypatch):
    monkeypatch.setattr("cdna_ledger.chain.provider.TIMEOUT_S", 0.2)
    repeated = threading.Event()
    hang, answer = (lambda *_: repeated.wait(60) and None), (lambda *_: repeated.set() or SEVEN)
    assert block_number([hang, *[answer] * 20]) == 7


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (Http(401), "HTTP 401"),
        (Http(404, b"no such page"), "HTTP 404"),
        (Http(429, retry_after="86400"), "a pause of 86400 s"),
        (error("no such method", -32601), "no such method"),
    ],
)
def test_what_waiting_cannot_mend_fails_at_once(clock, answer, words):
    with pytest.raises(ServiceError, match=words):
        block_number(answer)
    assert not clock.slept


def test_a_node_that_was_never_there_is_given_up_within_a_second(clock):
    with pytest.raises(ServiceError, match="Check the URL"):
        connect(f"http://127.0.0.1:{free_port(0)}").eth.get_block_number()
    assert sum(clock.slept) < 1
