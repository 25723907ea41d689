"""Receipts from chains whose operator records what it likes."""

import json

import pytest
from msgspec.structs import replace

from cdna.identity.keccak import to_hex
from cdna.model.records import Report
from cdna.settings import Settings
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.format.batches import Batch
from cdna_ledger.format.merkle import MerkleTree
from tests.support.command import cdna
from tests.support.ledgers import record, true_history


def receipt_of(folder, history, version=2):
    with operate_embedded(folder / "chain.sqlite", version) as operator:
        record(operator, history)
    return cdna("audit", "receipt", folder, "m-0").json


def faults(folder, receipt, status=1):
    (path := folder / "receipt.json").write_text(json.dumps(receipt))
    return cdna("audit", "check-receipt", folder, path, "--json", status=status).json["faults"]


@pytest.mark.slow
def test_a_receipt_shows_and_proves_its_pay_basis_and_signatures(tmp_path):
    receipt = receipt_of(tmp_path, true_history(2, settings=Settings(scheme="centralized")))
    assert (receipt["version"], faults(tmp_path, receipt, status=0)) == (2, [])
    assert receipt["pay_basis"] == {"price_micro": 10**6, "quantity": 5 * 10**9}
    shown = [
        (r["side"], r["share"], r["signature_type"], r["signed_for"]) for r in receipt["reports"]
    ]
    assert shown == [("buyer", 9000, 2, receipt["ledger"]), ("seller", 10000, 2, receipt["ledger"])]
    query = "SELECT DISTINCT signature_type, orders FROM reports, commitments"
    assert cdna("audit", "sql", tmp_path, query, "--json").json == [
        {"signature_type": 2, "orders": 3}
    ]

    records = receipt["records"]
    for edited, fault in (
        (receipt | {"pay_basis": {"price_micro": 1, "quantity": 1}}, "does not show the pay_basis"),
        (receipt | {"reports": receipt["reports"][:1]}, "does not show the reports"),
        ({k: v for k, v in receipt.items() if k != "reports"}, "lacks the field reports"),
        (receipt | {"pay_basis": None, "records": records[:4] + records[5:]}, "lacks the proof"),
    ):
        (found,) = faults(tmp_path, edited)
        assert fault in found


@pytest.mark.parametrize("version", [1, 2])
def test_a_recorded_report_that_nobody_signed_fails_its_receipt(tmp_path, version):
    history = true_history(rounds=2, version=version)
    records = history[1].records
    at = next(at for at, each in enumerate(records) if isinstance(each, Report))
    records[at] = replace(records[at], share=1)
    receipt = receipt_of(tmp_path, history, version)
    (fault,) = faults(tmp_path, receipt)
    assert (receipt["version"], "reports" in receipt) == (version, version == 2)
    assert "has a report that its buyer did not sign" in fault


def test_a_receipt_has_both_reports_of_a_trades_last_round(tmp_path):
    receipt = receipt_of(tmp_path, true_history(2, settings=Settings(report_rounds=1)))
    assert (receipt["trade"]["paid"], faults(tmp_path, receipt, status=0)) == (1, [])


def test_a_leaf_that_is_no_record_is_a_fault(tmp_path):
    receipt = receipt_of(tmp_path, true_history(rounds=1))
    junk = [
        b"\xc1",
        b"\x93\xa1\xff\x00\x00",
        b"\x93\xa1m\x00\x00",
        b"\x93\xa1m\x00" + b"\x91" * 4000,
    ]
    tree = MerkleTree(junk)
    with operate_embedded(tmp_path / "chain.sqlite") as operator:
        operator.record(1, Batch(tree.root, b"\2"))
    for at, leaf in enumerate(junk):
        proof = {"batch": 1, "leaf": to_hex(leaf), "proof": list(map(to_hex, tree.proof(at)))}
        (fault,) = faults(tmp_path, receipt | {"records": [proof]})
        assert "is no record" in fault or "cannot be decoded" in fault
