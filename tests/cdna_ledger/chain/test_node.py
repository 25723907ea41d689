import pytest

from cdna.errors import InputError, ServiceError
from cdna_ledger.chain.node import read_node
from cdna_ledger.chain.retries import briefly

NO_CODE = {"result": "0x"}


@pytest.mark.parametrize(("deployed", "kind"), [(True, ServiceError), (False, InputError)])
def test_missing_code_is_bad_input_only_if_the_contract_is_unknown(proxied, node, deployed, kind):
    where = proxied.ledger.web3.provider.endpoint_uri, proxied.ledger.address
    node.answers["eth_getCode"] = [NO_CODE] * 3
    assert read_node(*where, deployed=deployed).code()
    node.answers["eth_getCode"] = NO_CODE
    with briefly(), pytest.raises(kind, match="has no contract"):
        read_node(*where, deployed=deployed)
