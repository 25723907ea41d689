import shutil

from eth_utils import to_checksum_address

from cdna_ledger.audit.verify import verify
from cdna_ledger.chain.embedded import operate_embedded, read_embedded
from cdna_ledger.settlement import payments
from tests.support.command import cdna, refusal
from tests.support.ledgers import KEYS, record, true_history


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


def test_a_second_period_pays_only_what_was_earned_since(tmp_path):
    history, claims = true_history(rounds=6), []
    with operate_embedded(tmp_path / "chain.sqlite") as operator:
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
