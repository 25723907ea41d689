"""The operator signs whatever it likes, so these forgeries have sound hashes."""

import pytest
from msgspec.structs import replace

from cdna.records import Report, Score, Trade
from cdna_ledger.audit.verify import verify
from cdna_ledger.batches import Batch, Packer
from cdna_ledger.chain.embedded import operate_embedded
from tests.support.ledgers import audit_of, true_history


def test_a_true_history_verifies(tmp_path):
    verdict = audit_of(true_history(), tmp_path)
    assert (verdict.faults, verdict.trades, verdict.reports) == ([], 6, 8)


def changed(**fields):
    return lambda record: [replace(record, **fields)]


@pytest.mark.parametrize(
    ("kind", "forge", "fault"),
    [
        (Trade, changed(seller_net_micro=10**6), "trade m-2 has money that sums to"),
        (Trade, changed(trust_in_seller=9999), "trade m-2 used trust_in_seller 0.9999"),
        (Trade, changed(subsidy=1), "trade m-2 used subsidy"),
        (Trade, changed(seller=77), "trade m-2 is not between two registered users"),
        (Trade, lambda trade: [trade, trade], "trade m-2 is recorded twice"),
        (Trade, lambda trade: [], "trade m-3 is out of turn"),
        (Score, changed(standing=1), "but the reports give"),
        (Score, lambda score: [], "is missing"),
        (Report, changed(share=0), "but the reports give"),
        (Report, changed(trade=50), "trade m-50 has a report, but is not open"),
        (Report, lambda report: [report, report], "has a second report by its buyer"),
    ],
)
def test_a_forged_record_is_named(tmp_path, kind, forge, fault):
    history = true_history()
    records = history[1].records
    at = next(at for at, record in enumerate(records) if isinstance(record, kind))
    records[at : at + 1] = forge(records[at])
    assert any(fault in found for found in audit_of(history, tmp_path).faults)


@pytest.mark.parametrize(
    ("forge", "fault"),
    [
        (lambda batch: Batch(bytes(32), batch.payload), "its Merkle root is not"),
        (lambda batch: Batch(batch.root, batch.payload[:-9]), "cannot be decoded"),
        (lambda batch: Batch(batch.root, b"\x63" + batch.payload[1:]), "has format 63"),
    ],
)
def test_a_forged_batch_is_named(tmp_path, forge, fault):
    packer = Packer()
    packer.add(true_history()[0])
    with operate_embedded(tmp_path / "chain.sqlite") as operator:
        operator.record(0, forge(packer.flush()[0]))
        (found,) = verify(operator.ledger).faults
    assert found.startswith("batch 0")
    assert fault in found
