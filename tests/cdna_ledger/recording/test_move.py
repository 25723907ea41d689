"""Moving a ledger of version 1 to a new contract."""

from itertools import count

import pytest
from eth_utils import to_checksum_address
from msgspec.structs import replace

from cdna.errors import FaultError, InputError
from cdna.model.records import Trade
from cdna_ledger.audit.verify import verify
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.transactions import Transaction
from cdna_ledger.recording.move import move
from cdna_ledger.settlement import payments
from tests.support.ledgers import KEYS, record, true_history

pytestmark = pytest.mark.slow
SELLER = KEYS["s"].address


class KilledError(Exception):
    pass


def test_a_move_that_is_killed_after_every_transaction_ends_in_one_true_copy(old, monkeypatch):
    for round_ in true_history(version=1):
        record(old, [round_])
    send, sent = Transaction.send_until_mined, []

    def send_and_die(transaction):
        sent.append(receipt := send(transaction))
        if receipt["contractAddress"] and len(sent) > 1:
            return receipt
        raise KilledError

    monkeypatch.setattr(Transaction, "send_until_mined", send_and_die)
    for kills in count():
        try:
            new = move(old)
            break
        except KilledError:
            assert kills < 6

    assert len(sent) == 2 + 2 + 3, "two deployments, the closing, `inherit`, and three batches"
    assert new.ledger.tip() == new.ledger.predecessor.tip == old.ledger.tip()
    with pytest.raises(InputError, match=f"was moved.*{new.ledger.domain.contract}"):
        payments.settle(old)
    with pytest.raises(InputError, match="needs no move"):
        move(new)


def test_a_ledger_that_is_empty_or_fails_its_audit_is_left_open(old):
    with pytest.raises(InputError, match="nothing to move"):
        move(old)
    record(old, true_history(version=1))
    old.transaction("settle", 0, 1, b"\1" * 32, 0).send_until_mined()
    with pytest.raises(FaultError, match=r"cannot be moved.*settlement 0"):
        move(old)
    assert old.ledger.call("operator").lower() == old.key.address


@pytest.mark.parametrize("claims_early", [False, True])
def test_a_seller_whose_balance_fell_before_the_move_gets_it_exactly_once(
    old, monkeypatch, claims_early
):
    """The seller buys in one round. That breaks the signatures, so the audit is left out."""
    history = true_history(rounds=12, version=1)
    history[2].records[:] = [
        replace(each, buyer=each.seller, seller=each.buyer) if type(each) is Trade else each
        for each in history[2].records
    ]
    monkeypatch.setattr("cdna_ledger.recording.move._audit", lambda ledger: ledger.tip())
    record(old, history[:3])
    highest = payments.settle(old).owed_to_users_micro
    if claims_early:
        payments.claim(old, SELLER)
    record(old, history[3:4])
    payments.settle(old)
    record(old, history[4:5])

    new = move(old)
    record(new, history[5:])
    settled = payments.settle(new)
    claims = [payments.claim(new, key.address) for key in KEYS.values()]

    balance_micro = claims[-1].balance_micro
    assert old.ledger.claimed_micro(SELLER) > 0
    assert (old.ledger.claimed_micro(SELLER) == highest) == claims_early
    assert new.ledger.claimed_micro(SELLER) == balance_micro > highest
    assert new.ledger.web3.eth.get_balance(to_checksum_address(SELLER)) == balance_micro * 10**9
    assert settled.owed_to_users_micro == sum(each.paid_micro for each in claims)
    assert new.ledger.web3.eth.get_balance(new.ledger.address) == 0


def test_a_copy_that_invents_a_period_of_its_predecessor_is_named(old):
    history = true_history(version=1)
    record(old, history)
    new = Operator.deploy(old.ledger.web3, old.key)
    predecessor = (old.ledger.domain.chain_id, old.ledger.address, *old.ledger.tip())
    new.transaction("inherit", predecessor, [1]).send_until_mined()
    batch = old.ledger.batch(0)
    new.record(0, (batch.root, batch.payload))
    assert any("other billing periods" in fault for fault in verify(new.ledger).faults)
