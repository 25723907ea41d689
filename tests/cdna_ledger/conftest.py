import pytest

from cdna.identity.keys import Key
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.node import operate_node
from tests.support.proxy import Answers, Clock, proxy


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def operator(tmp_path):
    """The operator of a new ledger on an embedded chain."""
    with operate_embedded(tmp_path / "chain.sqlite") as operator:
        yield operator


@pytest.fixture
def old(tmp_path):
    """The same for a ledger of version 1."""
    with operate_embedded(tmp_path / "chain.sqlite", 1) as operator:
        yield operator


@pytest.fixture
def direct(anvil):
    """The operator of a new ledger on anvil, with a key of its own."""
    return operate_node(anvil, None, Key.generate())


@pytest.fixture
def node():
    """The answers that the proxy gives in anvil's place."""
    return Answers()


@pytest.fixture
def proxied(anvil, direct, node, clock):
    """The same operator as `direct`, behind a proxy."""
    with proxy(anvil, node) as url:
        operator = operate_node(url, direct.ledger.address, direct.key)
        node.asked.clear()
        yield operator
