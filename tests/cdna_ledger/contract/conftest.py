import pytest
from eth_utils import to_checksum_address

from cdna.identity.keys import device_key
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.chain.node import operate_node
from cdna_ledger.chain.operator import Operator
from tests.support.contracts import send


@pytest.fixture(
    scope="module", params=["eth-tester", pytest.param("anvil", marks=pytest.mark.slow)]
)
def deploy(request, tmp_path_factory):
    """A function that deploys a new ledger, and gives its operator and a funded stranger."""
    with operate_embedded(tmp_path_factory.mktemp("chain") / "chain.sqlite") as first:
        if request.param == "anvil":
            first = operate_node(request.getfixturevalue("anvil"), None, None)
        key = device_key(0, "stranger")
        send(first, 10**19, to=to_checksum_address(key.address))

        def deploy(version=2):
            operator = Operator.deploy(first.ledger.web3, first.key, version)
            return operator, Operator(operator.ledger, key)

        yield deploy
