import pytest
from eth_account import Account

from cdna import InputError
from cdna.events import Proof
from cdna_ledger.keys import Key, device_key
from cdna_ledger.operator_key import development_key, given_key, key_for_chain
from cdna_ledger.signing import Domain, message_digest, report_digest, signer

DOMAIN = Domain(5, "0x" + "ab" * 20)
PARTNER = "0x" + "cd" * 20


def by_a_wallet(key, kind, fields):
    domain = {
        "name": "CDNA Market",
        "version": "1",
        "chainId": 5,
        "verifyingContract": DOMAIN.contract,
    }
    types = {kind: [{"name": name, "type": type_} for type_, name, _ in fields]}
    return Account.sign_typed_data(
        key.secret, domain, types, {name: value for _, name, value in fields}
    ).signature


@pytest.mark.parametrize("seed", range(6))
def test_signatures_are_those_of_any_eip_712_wallet(seed):
    key, digest = (
        device_key(seed, "ana"),
        report_digest(DOMAIN, "märkte", 7, PARTNER, 1000, 20, 9000),
    )
    report = [
        ("string", "market", "märkte"),
        ("uint64", "trade", 7),
        ("address", "partner", PARTNER),
    ]
    report += [
        ("uint64", "volumeBytes", 1000),
        ("uint64", "priceMicro", 20),
        ("uint16", "share", 9000),
    ]
    message = [("string", "topic", "bids"), ("string", "run", "live"), ("string", "market", "m")]
    message += [("uint64", "sequence", 3), ("bytes", "events", b"[]")]

    assert key.sign(digest) == by_a_wallet(key, "Report", report)
    assert key.sign(message_digest(DOMAIN, "bids", "live", "m", 3, b"[]")) == by_a_wallet(
        key, "Message", message
    )
    compact = Proof(key.address, PARTNER, 1000, 20, "0x" + key.sign(digest).hex()).compact()
    assert (len(compact), signer(digest, compact)) == (64, key.address)


@pytest.mark.parametrize("signature", [b"", bytes(64), b"\xff" * 65, b"\x01" * 64 + b"\x05"])
def test_a_signature_that_is_not_well_formed_has_no_signer(signature):
    assert signer(bytes(32), signature) is None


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
