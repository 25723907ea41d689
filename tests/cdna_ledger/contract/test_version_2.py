"""Each rule of version 2 of the contract, by the reason that it gives for a refusal."""

import pytest
from eth_utils import to_checksum_address

from cdna.errors import InputError
from cdna.identity.keys import Key
from cdna_ledger.format.batches import Batch
from cdna_ledger.format.merkle import EMPTY_HEAD, next_head
from cdna_ledger.settlement.balances import WEI_PER_MICRO, Payout
from tests.support.contracts import deploy_source, refusal_of, send

BATCH = Batch(b"\1" * 32, b"payload")
CALLS_BACK = """
ledger: address
claim: Bytes[256]
refused: public(uint256)

@external
def prepare(ledger: address, claim: Bytes[256]):
    self.ledger = ledger
    self.claim = claim

@external
@payable
def __default__():
    if not raw_call(self.ledger, self.claim, revert_on_failure=False):
        self.refused += 1
"""


def wallet():
    return to_checksum_address(Key.generate().address)


def close(operator, period, amounts, deposit_micro=None):
    """Record a batch, and close a period that lists `amounts`. Return each user's claim."""
    payout = Payout(amounts, sum(amounts.values()) if deposit_micro is None else deposit_micro)
    operator.record(period, BATCH)
    posted = (period, period + 1, payout.root, payout.liability_micro)
    wei = payout.liability_micro * WEI_PER_MICRO
    operator.transaction("settle", *posted, wei=wei).send_until_mined()
    return {user: (period, user, micro, payout.proof(user)) for user, micro in amounts.items()}


def micro_of(operator, *addresses):
    return [operator.ledger.web3.eth.get_balance(each) / WEI_PER_MICRO for each in addresses]


def test_only_the_operator_writes_and_only_in_sequence(deploy):
    operator, stranger = deploy()
    for call in (
        ("record", 0, *BATCH),
        ("inherit", (1, wallet(), 1, EMPTY_HEAD), []),
        ("settle", 0, 0, BATCH.root, 0),
        ("propose_operator", wallet()),
    ):
        assert refusal_of(stranger, *call) == "not the operator"
        assert refusal_of(operator, *call) is None
    close(operator, 0, {})
    for skew in (-1, 1):
        assert refusal_of(operator, "record", 1 + skew, *BATCH) == "out of sequence"
        assert refusal_of(operator, "settle", 1 + skew, 1, BATCH.root, 0) == "out of sequence"
    assert refusal_of(operator, "settle", 1, 1, BATCH.root, 0) == "nothing new"
    assert refusal_of(operator, "settle", 1, 2, BATCH.root, 0) == "not yet recorded"
    operator.record(1, BATCH)
    deposits = [7 * WEI_PER_MICRO + skew for skew in (-1, 0, 1)]
    refusals = [refusal_of(operator, "settle", 1, 2, BATCH.root, 7, wei=wei) for wei in deposits]
    assert refusals == ["wrong deposit", None, "wrong deposit"]


def test_a_ledger_inherits_once_before_it_begins_and_must_copy_that_history(deploy):
    inherit = ("inherit", (1, wallet(), 1, next_head(EMPTY_HEAD, *BATCH)), [1])
    for first in (("record", 0, *BATCH), ("settle", 0, 0, BATCH.root, 0), inherit):
        operator, _ = deploy()
        operator.transaction(*first).send_until_mined()
        assert refusal_of(operator, *inherit) == "already begun"
    assert refusal_of(operator, "settle", 0, 0, BATCH.root, 0) == "the predecessor pays for these"
    assert refusal_of(operator, "record", 0, BATCH.root, b"") == "not the predecessor's history"
    assert refusal_of(operator, "record", 0, *BATCH) is None


def test_the_role_changes_hands_only_when_a_standing_offer_is_accepted(deploy):
    operator, heir = deploy()
    operator.propose(heir.key.address)
    assert refusal_of(heir, "record", 0, *BATCH) == "not the operator"
    assert refusal_of(operator, "accept_operator") == "not the proposed operator"
    operator.propose(None)
    assert refusal_of(heir, "accept_operator") == "not the proposed operator"
    with pytest.raises(InputError, match="is not offered"):
        heir.accept()
    for _ in range(2):
        operator.hand_over(heir.key)
    assert refusal_of(heir, "accept_operator") == "not the proposed operator"
    assert refusal_of(heir, "record", 0, *BATCH) is None
    assert refusal_of(operator, "record", 0, *BATCH) == "not the operator"


def test_anyone_posts_a_report_that_is_well_formed(deploy):
    _, stranger = deploy()

    def refusal(share=10_000, side=1, length=64):
        report = (b"m", 1, wallet(), 5, 6, share, side, -7)
        return refusal_of(stranger, "post_report", report, bytes(length))

    assert refusal() is None
    assert refusal(share=10_001) == refusal(side=2) == refusal(length=63) == "not a report"


def test_a_false_settlement_can_neither_take_nor_block_an_earlier_deposit(deploy):
    (operator, stranger), seller, other, thief = deploy(), wallet(), wallet(), wallet()
    true = close(operator, 0, {seller: 700, other: 300})
    false = close(operator, 1, {thief: 1000, other: 1}, deposit_micro=1)

    assert refusal_of(operator, "claim", *false[thief]) == "the period's deposit is spent"
    assert refusal_of(operator, "claim", 0, *false[thief][1:]) == "wrong proof"
    assert refusal_of(operator, "claim", 0, seller, 701, true[seller][3]) == "wrong proof"
    assert refusal_of(operator, "claim", 2, *false[thief][1:]) == "not settled"
    for claim in (true[seller], false[other], true[other]):
        stranger.transaction("claim", *claim).send_until_mined()
        assert refusal_of(stranger, "claim", *claim) == "nothing is owed"
    assert micro_of(operator, seller, other, thief, operator.ledger.address) == [700, 301, 0, 0]


def test_a_user_that_calls_back_during_its_claim_is_paid_once(deploy):
    operator, _ = deploy()
    ledger, user = operator.ledger, deploy_source(operator, CALLS_BACK)
    claim = close(operator, 0, {user.address: 5, wallet(): 100})[user.address]
    data = ledger.contract.encode_abi("claim", claim)
    send(operator, to=user.address, data=user.encode_abi("prepare", (ledger.address, data)))

    send(operator, to=ledger.address, data=data)

    assert micro_of(operator, user.address, ledger.address) == [5, 100]
    assert user.functions.refused().call() == 1
