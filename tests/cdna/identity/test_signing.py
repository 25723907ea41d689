import pytest
from eth_account import Account

from cdna.identity.keys import device_key
from cdna.identity.signing import Domain, ReportTerms, message_digest, signer
from cdna.model.events import Proof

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
        ReportTerms("märkte", 7, PARTNER, 1000, 20, 9000).digest(DOMAIN),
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
