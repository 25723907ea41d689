import shutil

import pytest
from eth_utils import to_checksum_address
from msgspec.structs import replace

from cdna.errors import FaultError
from cdna.model.records import Trade
from cdna_ledger.audit.verify import verify
from cdna_ledger.chain.embedded import operate_embedded, read_embedded
from cdna_ledger.format.batches import Batch
from cdna_ledger.history.faults import Faults
from cdna_ledger.settlement import payments
from tests.support.command import cdna, refusal
from tests.support.ledgers import KEYS, record, true_history


@pytest.mark.slow
def test_a_seller_is_paid_its_statements_balance_once_and_a_buyer_nothing(small_run, tmp_path):
    run = shutil.copytree(small_run, tmp_path / "run")
    trades = cdna("audit", "trades", run, "--json").json
    buyer, seller = trades[0]["buyer"], trades[0]["seller"]
    assert "Run cdna settle" in refusal("claim", run, seller)

    settled = cdna("settle", run, "--json").json
    first, second = (cdna("claim", run, seller, "--json").json for _ in range(2))

    earned = sum(trade["seller_settled_micro"] for trade in trades if trade["seller"] == seller)
    bill = cdna("audit", "statement", run, seller, "--json").json
    assert first["paid_micro"] == bill["balance_micro"] == bill["claimed_micro"] == earned > 0
    assert second["paid_micro"] == cdna("claim", run, buyer, "--json").json["paid_micro"] == 0
    assert settled["deposit_wei"] == 10**9 * sum(trade["seller_settled_micro"] for trade in trades)
    with read_embedded(run / "chain.sqlite") as ledger:
        assert ledger.web3.eth.get_balance(to_checksum_address(bill["address"])) == 10**9 * earned
    assert cdna("settle", run, "--json").json["tx"] is None
    assert cdna("audit", "verify", run, "--json").json["settlements"] == 1


@pytest.mark.parametrize("version", [1, 2])
def test_a_second_period_pays_only_what_was_earned_since(tmp_path, version):
    history, claims = true_history(rounds=6, version=version), []
    with operate_embedded(tmp_path / "chain.sqlite", version) as operator:
        for rounds in (history[:3], history[3:]):
            record(operator, rounds)
            payments.settle(operator)
            claims.append(payments.claim(operator, KEYS["s"].address))
        verdict = verify(operator.ledger)
        assert operator.ledger.web3.eth.get_balance(operator.ledger.address) == 0
    assert (
        claims[0].paid_micro + claims[1].paid_micro
        == claims[1].balance_micro
        > claims[0].balance_micro
    )
    assert (verdict.faults, verdict.settlements) == ([], 2)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_totals_are_net_of_claims_and_show_an_overpayment(tmp_path, version):
    """The seller is paid for a first period, and in the second it buys more than it sells."""
    history, seller = true_history(rounds=6, version=version), KEYS["s"].address
    for round_ in history[1:]:
        round_.records[:] = [
            replace(each, buyer=each.seller, seller=each.buyer) if type(each) is Trade else each
            for each in round_.records
        ]
    with operate_embedded(tmp_path / "chain.sqlite", version) as operator:
        record(operator, history[:2])
        payments.settle(operator)
        paid = payments.claim(operator, seller).paid_micro
        paid_up = payments.settle(operator)
        record(operator, history[2:])
        payments.settle(operator)
        claims = {key.address: payments.claim(operator, key.address) for key in KEYS.values()}
        held_wei = operator.ledger.web3.eth.get_balance(operator.ledger.address)
    totals = cdna("settle", tmp_path, "--json").json

    assert (paid_up.owed_to_users_micro, paid_up.claimed_micro, paid_up.held_micro) == (0, paid, 0)
    assert totals["claimed_micro"] == paid + sum(each.paid_micro for each in claims.values())
    assert totals["overpaid_micro"] == paid - max(claims[seller].balance_micro, 0) > 0
    assert totals["owed_to_users_micro"] == 0
    balances = sum(each.balance_micro for each in claims.values())
    assert totals["owed_by_users_micro"] == totals["claimed_micro"] - balances
    assert totals["held_micro"] * 10**9 == held_wei
    assert "Overpaid" in cdna("settle", tmp_path).out


@pytest.mark.slow
def test_false_periods_are_named_and_made_up_for_and_block_no_claim(tmp_path):
    history, seller = true_history(rounds=8), KEYS["s"].address

    def post(period, root):
        batches = operator.ledger.tip().batches
        operator.transaction("settle", period, batches, root, 0).send_until_mined()

    with operate_embedded(tmp_path / "chain.sqlite") as operator:
        record(operator, history[:2])
        first = payments.settle(operator)
        record(operator, history[2:4])
        post(1, b"\1" * 32)
        with pytest.raises(FaultError, match="settlement 1 is false"):
            payments.settle(operator)
        record(operator, history[4:6])
        due = payments._accounts(operator.ledger.settlements(), 3, Faults()).balances.payout(2)
        post(2, due.root)
        record(operator, history[6:])
        last = payments.settle(operator)
        false_root, false_sum = verify(operator.ledger).faults
        operator.record(4, Batch(bytes(32), b"rubbish"))
        post(4, b"\1" * 32)
    claimed = cdna("claim", tmp_path, seller, "--json").json

    assert "settlement 1, which follows it, has other balances" in false_root
    assert f"covers 0 micro-credits, not {due.liability_micro}" in false_sum
    assert (last.false_periods, claimed["false_periods"]) == ((1, 2), [1, 2, 4])
    assert claimed["paid_micro"] == claimed["balance_micro"] == last.owed_to_users_micro
    assert claimed["paid_wei"] == first.deposit_wei + last.deposit_wei > first.deposit_wei > 0
