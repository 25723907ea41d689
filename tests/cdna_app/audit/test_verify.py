import json
import re
import sqlite3
from contextlib import closing

import pytest

from tests.support.command import cdna


def faults(run, *options):
    return " ".join(cdna("audit", "verify", run, "--json", *options, status=1).json["faults"])


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        ("UPDATE trades SET price_micro = 1 WHERE id = 'main-3'", '"main-3" is not what the chain'),
        ("DELETE FROM trades WHERE id = 'main-3'", '"main-3" is missing'),
        ("INSERT INTO scores SELECT * FROM scores LIMIT 1", "scores has"),
        ("DROP TABLE reports", "cannot be read"),
    ],
)
def test_an_edited_index_is_found_out(run, statement, fault):
    execute(run / "index.sqlite", statement)
    assert fault in faults(run)


def test_an_edited_chain_is_found_out(run):
    largest = "SELECT rowid FROM entries ORDER BY length(value) DESC LIMIT 1"
    statement = f"UPDATE entries SET value = zeroblob(length(value)) WHERE rowid = ({largest})"
    execute(run / "chain.sqlite", statement)
    assert re.search(r"batch \d+ cannot be read: .*chain.sqlite is damaged", faults(run))


def test_an_edited_summary_is_found_out(run):
    summary = json.loads((run / "summary.json").read_text())
    (run / "summary.json").write_text(json.dumps(summary | {"trades": 1}))
    assert "summary.json has the trades 1" in faults(run)


def test_the_audit_can_be_given_the_head_to_expect(small_run):
    head = json.loads((small_run / "summary.json").read_text())["chain"]["head"]
    assert cdna("audit", "verify", small_run, "--expect-head", head, "--json").json["ok"]
    assert "not the expected" in faults(small_run, "--expect-head", "0" * 64)
