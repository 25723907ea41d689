import json
import sqlite3
from contextlib import closing

import pytest

from tests.support.command import cdna, refusal


@pytest.fixture(scope="module")
def receipt(small_run):
    return cdna("audit", "receipt", small_run, "main-700").json


def check(run, folder, receipt, status):
    (folder / "receipt.json").write_text(json.dumps(receipt))
    return cdna(
        "audit", "check-receipt", run, folder / "receipt.json", "--json", status=status
    ).json


def test_a_receipt_has_its_trade_and_is_borne_out(small_run, tmp_path, receipt):
    assert receipt["trade"] == cdna("audit", "trades", small_run, "--json").json[700]
    assert check(small_run, tmp_path, receipt, status=0)["ok"]
    assert 'no trade "main-999999"' in refusal("audit", "receipt", small_run, "main-999999")


@pytest.mark.slow
@pytest.mark.parametrize(
    "field", ["id", "buyer", "time", "price_micro", "seller_net_micro", "delivered", "tx"]
)
def test_a_receipt_with_an_edited_field_is_found_out(small_run, tmp_path, receipt, field):
    value = receipt["trade"][field]
    edited = receipt | {
        "trade": receipt["trade"] | {field: value + ("0" if isinstance(value, str) else 1)}
    }
    (fault,) = check(small_run, tmp_path, edited, status=1)["faults"]
    assert f"has the {field} " in fault
    assert "main-700" in fault


@pytest.mark.parametrize(
    "edit",
    [
        lambda records: [records[0] | {"proof": records[0]["proof"][1:]}, *records[1:]],
        lambda records: [records[0] | {"leaf": records[0]["leaf"] + "00"}, *records[1:]],
        lambda records: [records[0] | {"batch": 999}, *records[1:]],
        lambda records: records[:1] + records[2:],
        lambda records: records[:-1],
    ],
)
def test_a_receipt_with_an_edited_proof_is_found_out(small_run, tmp_path, receipt, edit):
    verdict = check(small_run, tmp_path, receipt | {"records": edit(receipt["records"])}, status=1)
    assert "main-700" in verdict["faults"][0]


def test_a_receipt_is_borne_out_if_the_index_does_not_have_its_reports_yet(run, tmp_path):
    parties = ("buyer", "seller", "secondary", "primary")
    unsettled = ", ".join(f"{party}_settled_micro = {party}_net_micro" for party in parties)
    with closing(sqlite3.connect(run / "index.sqlite")) as db, db:
        db.execute(f"UPDATE trades SET delivered = NULL, paid = NULL, {unsettled}")
        db.execute("DELETE FROM reports")
    receipt = cdna("audit", "receipt", run, "main-0").json
    assert receipt["reports"] == []
    check(run, tmp_path, receipt, 0)
