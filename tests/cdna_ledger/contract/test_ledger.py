"""The same tests on eth-tester and on anvil."""

import json
from pathlib import Path

import pytest
from eth_utils import to_checksum_address
from hypothesis import given, settings
from hypothesis import strategies as st

from cdna.identity.keys import Key
from cdna_ledger.chain.refusals import RevertedError
from cdna_ledger.contract.artifact import artifact, compile_source
from cdna_ledger.format.batches import Batch
from cdna_ledger.format.merkle import EMPTY_HEAD, MerkleTree, next_head
from cdna_ledger.settlement.balances import WEI_PER_MICRO, Balances

TREE = MerkleTree([b"one", b"two", b"three"])
BATCH = Batch(TREE.root, b"payload")


def succeeds(sender, function, *arguments, wei=0):
    try:
        sender.transaction(function, *arguments, wei=wei).send_until_mined()
    except RevertedError:
        return False
    return True


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_the_shipped_contract_is_compiled_from_its_source(version):
    assert artifact(version) == compile_source(version)


@pytest.mark.parametrize("version", [1, 2])
def test_the_published_abi_is_the_contracts(version):
    published = Path(__file__).parents[3] / f"docs/abi/ledger-v{version}.json"
    assert json.loads(published.read_text()) == artifact(version)["abi"]


def test_the_contract_chains_hashes_and_checks_proofs_as_the_auditor_does(deploy):
    operator, _ = deploy()
    operator.record(0, BATCH)
    assert operator.ledger.tip().head == next_head(EMPTY_HEAD, *BATCH)
    assert operator.ledger.call("includes", 0, b"three", TREE.proof(2))
    assert not operator.ledger.call("includes", 0, b"four", TREE.proof(2))


call = st.tuples(
    st.sampled_from(["record", "record", "settle", "set_operator"]),
    st.booleans(),
    st.sampled_from([0, 0, 0, -1, 1]),
)


@pytest.mark.slow
@settings(max_examples=8)
@given(calls=st.lists(call, min_size=6, max_size=10))
def test_in_version_1_only_the_operator_writes_and_only_in_sequence(deploy, calls):
    (operator, other), batches, settled = deploy(1), 0, []
    for function, by_operator, skew in calls:
        sender = operator if by_operator else other
        if function == "record":
            due = by_operator and skew == 0
            assert succeeds(sender, "record", (batches + skew) % 2**64, *BATCH) == due
            batches += due
        elif function == "settle":
            due = by_operator and skew == 0 and settled[-1:] != [batches]
            assert (
                succeeds(sender, "settle", (len(settled) + skew) % 2**64, batches, TREE.root, 0)
                == due
            )
            settled += [batches] * due
        else:
            assert (
                succeeds(sender, "set_operator", to_checksum_address(other.key.address))
                == by_operator
            )
            operator, other = (other, operator) if by_operator else (operator, other)
    assert (operator.ledger.tip().batches, len(operator.ledger.settlements())) == (
        batches,
        len(settled),
    )


period = st.tuples(
    st.tuples(*[st.integers(-500, 1000)] * 3), st.lists(st.integers(0, 2), max_size=3)
)


@pytest.mark.slow
@settings(max_examples=6)
@given(periods=st.lists(period, min_size=2, max_size=3))
def test_in_version_1_money_in_is_money_claimed_plus_money_held(deploy, periods):
    (operator, stranger), balances = deploy(1), Balances()
    users, ledger = [Key.generate().address for _ in range(3)], operator.ledger
    wallets = list(map(to_checksum_address, users))
    deposited, paid = 0, [0, 0, 0]
    for number, (changes, claimants) in enumerate(periods):
        balances.micro.update(dict(zip(users, changes, strict=True)))
        payout = balances.payout(1)
        root, liability = payout.root, payout.liability_micro
        balances.close_period()
        operator.record(number, BATCH)
        needed = liability * WEI_PER_MICRO - deposited
        posting = (operator, "settle", number, number + 1, root, liability)
        assert needed == 0 or not succeeds(*posting, wei=needed - 1)
        assert succeeds(*posting, wei=needed)
        deposited += needed

        for who in claimants:
            balance, proof = balances.micro[users[who]], payout.proof(users[who])
            assert not succeeds(stranger, "claim", wallets[who], balance + 1, proof)
            assert succeeds(stranger, "claim", wallets[who], balance, proof) == (
                balance > paid[who]
            )
            paid[who] = max(paid[who], balance)
        held, *received = map(ledger.web3.eth.get_balance, [ledger.address, *wallets])
        assert received == [micro * WEI_PER_MICRO for micro in paid]
        assert deposited == held + sum(received)
