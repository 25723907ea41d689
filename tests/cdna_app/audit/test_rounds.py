import shutil
import sqlite3
from contextlib import closing

import pytest

import cdna as library
from tests.support.command import cdna, refusal
from tests.support.markets import checker_of

TRACE = """user,start,end,x,y,role,min_sinr_db,plan_gb
seller,0,600,0,0,seller,,10
near,0,600,30,0,buyer,10,10
far,0,600,0,900,buyer,10,10
fussy,0,600,400,0,buyer,20,10
early,0,900,0,30,buyer,10,10
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("why")
    (folder / "t.csv").write_text(TRACE)
    (folder / "s.toml").write_text(
        "[devices]\nchannel_busy_share = 0\navailability_range = [1, 1]\nunreliable_share = 0\n"
        "reliable_range = [0.1, 0.1]\n[trust]\nreference_share = 1"
    )
    cdna("replay", folder / "t.csv", "--out", folder / "run", "--settings", folder / "s.toml")
    return folder / "run"


@pytest.mark.parametrize(
    ("user", "minute", "reason", "words"),
    [
        ("near", 2, None, "It traded with seller."),
        ("far", 2, "no_seller_in_range", "was 900 m away"),
        ("fussy", 2, "capacity_too_low", "It offered 4.38 bit/s/Hz, 2.28 short of the 6.66 needed"),
        ("near", 7, "trust_too_low", "both must be above 0.5"),
        ("seller", 7, "no_buyer", "none of the 3 buyers"),
        ("early", 12, "no_seller_in_range", "Nobody was selling"),
        ("near", 12, "not_present", "no bid or offer"),
    ],
)
def test_why_gives_the_reason_with_its_numbers(run, user, minute, reason, words):
    arguments = ("audit", "why", run, user, "--at", f"1970-01-01T00:{minute:02}")
    assert cdna(*arguments, "--json").json["reason"] == reason
    assert words in cdna(*arguments).out


def test_a_round_gives_a_snapshot_in_which_its_result_is_feasible_and_stable(small_run):
    kept = cdna("audit", "round", small_run, 12).json
    checker = checker_of(library.load_snapshot(kept["snapshot"]))
    assert (checker.faults(kept["result"]), checker.blocking(kept["result"])) == ([], [])
    count = cdna(
        "audit", "sql", small_run, "SELECT count(*) n FROM trades WHERE round = 12", "--json"
    )
    assert len(kept["result"]["matches"]) == count.json[0]["n"] > 0
    assert "no round 9999" in refusal("audit", "round", small_run, 9999)


def test_a_kept_round_that_is_not_the_chains_is_a_fault(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    with closing(sqlite3.connect(copy / "rounds.sqlite")) as db, db:
        db.execute("UPDATE rounds SET data = (SELECT data FROM rounds WHERE round = 1)")
    assert "other matches than the chain" in cdna("audit", "round", copy, 0, status=1).err
