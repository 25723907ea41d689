import csv
import io

import pytest
from pyarrow import parquet

from tests.support.command import cdna, refusal


def trades(run, *options):
    return cdna("audit", "trades", run, "--format", "json", *options).json


def test_deleting_the_index_loses_nothing(run):
    before = trades(run)
    (run / "index.sqlite").unlink()
    assert trades(run) == before
    assert len(before) == cdna("audit", "verify", run, "--json").json["trades"] > 0


def test_trades_are_filtered_by_user_and_time(small_run):
    everything = trades(small_run)
    user, time = (
        everything[len(everything) // 2]["seller"],
        everything[len(everything) // 2]["time"],
    )
    own = [trade for trade in everything if user in (trade["buyer"], trade["seller"])]
    assert trades(small_run, "--user", user) == own
    before, after = trades(small_run, "--until", time), trades(small_run, "--since", time)
    assert before + after == everything
    assert after[0]["time"] == time


def test_a_users_trust_comes_with_the_reports_behind_it(small_run):
    seller = trades(small_run)[0]["seller"]
    answer = cdna("audit", "trust", small_run, seller, "--json").json
    sold = trades(small_run, "--user", seller)
    assert [report["share"] for report in answer["reports"]] == [t["delivered"] for t in sold]
    assert "reliability" in cdna("audit", "trust", small_run, seller).out
    assert 'no user "nobody"' in refusal("audit", "trust", small_run, "nobody")


def test_ids_stay_text_in_a_query_and_in_a_spreadsheet(tmp_path):
    ids = ["=1+1", "'; --", "007", "7"]
    rows = [f"{user},0,300,{x},0,buyer" for x, user in enumerate(ids)] + ["s,0,300,50,0,seller"]
    (tmp_path / "t.csv").write_text("\n".join(["user,start,end,x,y,role", *rows]))
    (tmp_path / "s.toml").write_text("devices.channel_busy_share = 0")
    run = tmp_path / "run"
    cdna("replay", tmp_path / "t.csv", "--out", run, "--settings", tmp_path / "s.toml")

    for user in ids:
        assert [trade["buyer"] for trade in trades(run, "--user", user)] == [user]
    table = csv.DictReader(io.StringIO(cdna("audit", "trades", run, "--format", "csv").out))
    assert {row["buyer"] for row in table} == {"'=1+1", "''; --", "007", "7"}


def test_trades_are_filtered_by_channel_and_market_and_saved_as_parquet(small_run, tmp_path):
    due = [trade for trade in trades(small_run) if trade["channel"] == 2]
    cdna(
        "audit",
        "trades",
        small_run,
        "--channel",
        2,
        "--market",
        "main",
        "--output",
        tmp_path / "t.parquet",
    )
    assert parquet.read_table(tmp_path / "t.parquet").to_pylist() == due != []


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM trades",
        "SELECT 1; DROP TABLE trades",
        "ATTACH 'other.db' AS other",
        "VACUUM INTO 'copy.db'",
        "PRAGMA user_version = 9",
        "CREATE TEMP TABLE t (a)",
        "SELECT nothing",
    ],
)
def test_sql_can_only_read(run, monkeypatch, query):
    monkeypatch.chdir(run)
    before = {path: path.read_bytes() for path in run.iterdir()}
    assert "must be one SELECT" in refusal("audit", "sql", run, query)
    assert {path: path.read_bytes() for path in run.iterdir()} == before


@pytest.mark.parametrize(
    ("command", "rest", "advice"),
    [
        ("trades", "--market mian", 'Did you mean "main"?'),
        ("round", "3 --market elsewhere", "Known: main."),
        ("round", "9999", "nearest round is"),
        ("receipt", "main1", 'Did you mean "main-1"?'),
        ("trust", "nobody", "and more."),
        ("trades", "--since 2026-01-06 --until 2026-01-05", "Swap them."),
        ("statement", "{user} --since 2026-01-06 --until 2026-01-05", "Swap them."),
        ("verify", "--rpc http://127.0.0.1:1", "--rpc does not apply"),
    ],
)
def test_a_question_that_can_have_no_answer_is_refused(small_run, command, rest, advice):
    words = rest.format(user=trades(small_run)[0]["buyer"]).split()
    assert advice in refusal("audit", command, small_run, *words)


def test_an_empty_answer_says_why(small_run):
    user = trades(small_run)[0]["buyer"]
    for command, *rest, note in [
        ("trades", "--channel", 99, "on channels 0 to"),
        ("trades", "--user", f"{user}x", f'Did you mean "{user}"?'),
        ("statement", user, "--until", "2000-01-01", "No trade matches."),
        ("sql", "SELECT 1 WHERE 0", "no rows"),
    ]:
        assert note in cdna("audit", command, small_run, *rest).err
    assert cdna("audit", "trades", small_run, "--user", user).err == ""
