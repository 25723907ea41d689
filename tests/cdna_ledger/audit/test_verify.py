"""The operator posts whatever it likes through the real contract, so the hashes are sound."""

import pytest
from msgspec.structs import astuple, replace

from cdna.identity.signing import Domain
from cdna.model.records import Commitment, PayBasis, Report, Score, Trade
from cdna_ledger.format.batches import Batch, Packer
from cdna_ledger.history.faults import Faults
from cdna_ledger.settlement import payments
from tests.support.command import cdna
from tests.support.ledgers import record, true_history


def faults(folder):
    return cdna("audit", "verify", folder, "--json", status=1).json["faults"]


def test_a_true_history_verifies(operator, tmp_path):
    record(operator, true_history())
    verdict = cdna("audit", "verify", tmp_path, "--json").json
    assert (verdict["faults"], verdict["trades"], verdict["reports"]) == ([], 6, 8)


def changed(**fields):
    return lambda record: [replace(record, **fields)]


def skimmed(trade):
    cut = trade.seller_net_micro // 2
    return changed(
        seller_net_micro=trade.seller_net_micro - cut,
        primary_net_micro=trade.primary_net_micro + cut,
    )(trade)


def moved_to_the_primary_operator(micro):
    return lambda trade: changed(
        secondary_net_micro=trade.secondary_net_micro - micro,
        primary_net_micro=trade.primary_net_micro + micro,
    )(trade)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "forge", "fault"),
    [
        (Trade, changed(seller_net_micro=10**6), "trade m-2 has money that sums to"),
        (Trade, skimmed, "trade m-2 has money that does not follow from its terms: the seller"),
        (Trade, moved_to_the_primary_operator(10**6), "pays more for trade 2 than"),
        (Trade, moved_to_the_primary_operator(10**6), "costs the secondary operator more than"),
        (Trade, moved_to_the_primary_operator(-(10**6)), "less than the subsidy of trade 2"),
        (Trade, moved_to_the_primary_operator(-(10**6)), "makes the primary operator lose"),
        (Trade, changed(price_micro=1), "trade m-2 has a report that its buyer did not sign"),
        (Trade, changed(trust_in_seller=9999), "trade m-2 used trust_in_seller 0.9999"),
        (Trade, changed(subsidy=1), "trade m-2 used subsidy"),
        (Trade, changed(seller=77), "trade m-2 is not between two registered users"),
        (Trade, lambda trade: [trade, trade], "trade m-2 is recorded twice"),
        (Trade, lambda trade: [], "trade m-3 is out of turn"),
        (Score, changed(standing=1), "but the reports give"),
        (Score, lambda score: [], "is missing"),
        (Report, changed(share=9001), "trade m-0 has a report that its buyer did not sign"),
        (Report, changed(signature=b""), "trade m-0 has a report that its buyer did not sign"),
        (Report, changed(trade=50), "trade m-50 has a report, but is not open"),
        (Report, lambda report: [report, report], "has a second report by its buyer"),
        (Report, lambda report: [Report(*astuple(report))], "is recorded as one of type 1"),
        (Commitment, lambda each: [], 'round 1 of "m" has trades, but no commitment'),
        (Commitment, lambda each: [each, each], "has 2 commitments"),
        (Commitment, changed(orders=2), "between 3 users, but its commitment counts fewer"),
        (Commitment, lambda each: [PayBasis(2, 1, 1), each], "has a needless pay basis"),
    ],
)
def test_a_forged_record_is_named(operator, tmp_path, kind, forge, fault):
    history = true_history()
    records = history[1].records
    at = next(at for at, each in enumerate(records) if isinstance(each, kind))
    records[at : at + 1] = forge(records[at])
    record(operator, history)
    assert any(found.startswith("batch 0: ") and fault in found for found in faults(tmp_path))


@pytest.mark.parametrize("swaps_sides", [True, False])
def test_a_swapped_buyer_and_seller_are_named(operator, tmp_path, swaps_sides):
    history = true_history(rounds=2)
    for _, _, records in history:
        for at, each in enumerate(records):
            if isinstance(each, Trade) and each.number == 0:
                records[at] = replace(each, buyer=each.seller, seller=each.buyer)
            elif isinstance(each, Report) and each.trade == 0 and swaps_sides:
                records[at] = replace(each, side=1 - each.side)
    record(operator, history)
    named = [fault for fault in faults(tmp_path) if "its buyer and its seller are swapped" in fault]
    assert ["trade m-0" in fault for fault in named] == [True, True]


def test_reports_signed_for_another_ledger_do_not_count(operator, tmp_path):
    record(operator, true_history(domain=Domain(1, operator.ledger.domain.contract)))
    assert len(faults(tmp_path)) == 8


@pytest.mark.parametrize(
    ("forge", "fault"),
    [
        (lambda batch: Batch(bytes(32), batch.payload), "its Merkle root is not"),
        (lambda batch: Batch(batch.root, batch.payload[:-9]), "cannot be decoded"),
        (lambda batch: Batch(batch.root, b"\x63" + batch.payload[1:]), "has format 63"),
    ],
)
def test_a_forged_batch_is_named(operator, tmp_path, forge, fault):
    packer = Packer(2)
    packer.add(true_history()[0])
    operator.record(0, forge(packer.flush()[0]))
    (found,) = faults(tmp_path)
    assert found.startswith("batch 0")
    assert fault in found


@pytest.mark.parametrize(
    ("true_root", "fault"), [(False, "other balances"), (True, "covers 0 micro")]
)
def test_a_false_settlement_is_named(operator, tmp_path, true_root, fault):
    record(operator, true_history())
    root = payments._accounts(operator.ledger.settlements(), 1, Faults()).balances.payout(2).root
    operator.transaction("settle", 0, 1, root if true_root else bytes(32), 0).send_until_mined()
    (found,) = faults(tmp_path)
    assert "settlement 0" in found
    assert fault in found
