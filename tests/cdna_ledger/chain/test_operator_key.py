import pytest

from cdna import InputError
from cdna.identity.keys import Key
from cdna_ledger.chain.operator_key import development_key, given_key, key_for_chain


@pytest.mark.parametrize(
    "key", [None, development_key(), development_key(9), Key((1).to_bytes(32))]
)
def test_a_development_key_is_refused_on_any_other_chain(key):
    assert key_for_chain(key, 31337) is (key or development_key())
    with pytest.raises(InputError, match="no development chain"):
        key_for_chain(key, 1)


def test_a_key_is_never_shown(monkeypatch):
    key = Key.generate()
    assert key.secret.hex() not in repr(key)
    monkeypatch.setenv("CDNA_OPERATOR_KEY", key.secret.hex() + "0")
    with pytest.raises(InputError) as error:
        given_key(None)
    assert key.secret.hex()[:8] not in str(error.value)
