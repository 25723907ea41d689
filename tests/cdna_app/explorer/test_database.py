import gc
import os
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

import cdna_app
from cdna.errors import FaultError
from cdna.model.records import Trade
from cdna.runs.folder import RunFolder
from cdna_app.audit.source import AuditSource
from cdna_app.explorer import cache_files, finished
from cdna_app.explorer.about import about
from cdna_app.explorer.catalog import Catalog, Entry
from cdna_app.explorer.database import open_database
from cdna_app.explorer.figures import totals
from cdna_app.explorer.search import search
from cdna_ledger.chain.embedded import operate_embedded
from cdna_ledger.format.batches import unpack
from cdna_ledger.history import reader
from tests.support.ledgers import record, true_history

STORED = Path(__file__).parents[2] / "stored"
PARTIES = {"buyer": 0, "seller": 60}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_files, "cache_folder", lambda: tmp_path)
    return tmp_path / "explorer"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "library-2", tmp_path / "run")


def entry_of(folder):
    (entry,) = Catalog([folder])
    return entry


def totals_of(entry):
    with open_database(entry) as db:
        return totals(db)


def content(entry):
    with open_database(entry) as db:
        tables = ("trades", "reports", "scores", "rounds", "accounts")
        return {table: sorted(db.execute(f"SELECT * FROM {table}"), key=str) for table in tables}


def assert_as_summary(entry):
    figures, summary = totals_of(entry), entry.source.replay.summary().to_dict()
    assert figures.pop("net") == pytest.approx(summary["net"])
    assert figures == pytest.approx({name: summary[name] for name in figures})


def test_a_state_is_built_once_and_kept_from_other_users(folder, cache, monkeypatch):
    builds, fill = [], finished.fill_finished
    monkeypatch.setattr(finished, "fill_finished", lambda *given: builds.append(fill(*given)))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(assert_as_summary, [entry_of(folder) for _ in range(4)]))
    assert len(builds) == 1
    assert cache.stat().st_mode & 0o077 == 0
    with open_database(entry_of(folder)) as db, pytest.raises(sqlite3.Error, match="readonly"):
        db.execute("DELETE FROM trades")


def test_a_new_state_replaces_the_old_one(folder, cache):
    totals_of(entry := entry_of(folder))
    (old,) = cache.glob("*.sqlite")
    os.utime(folder / "records.sqlite", (1, 1))
    totals_of(entry)
    (new,) = cache.glob("*.sqlite")
    assert new != old


def test_a_full_cache_drops_the_least_recently_used(folder, cache, monkeypatch):
    first, second, third = (entry_of(shutil.copytree(folder, folder.parent / n)) for n in "abc")
    totals_of(first)
    (used,) = cache.glob("*.sqlite")
    totals_of(second)
    (unused,) = set(cache.glob("*.sqlite")) - {used}
    os.utime(used, (1, 1))
    os.utime(unused, (2, 2))
    monkeypatch.setattr(cache_files, "MOST_BYTES", 2.5 * used.stat().st_size)
    totals_of(first)
    totals_of(third)
    assert (used.exists(), unused.exists(), len(list(cache.glob("*.sqlite")))) == (True, False, 2)


def test_what_a_killed_server_left_is_deleted_and_what_is_in_use_is_not(cache):
    in_use, left, partial = cache_files.Scratch(), cache / "scratch-x", cache / "x.sqlite.1.partial"
    left.mkdir()
    partial.touch()
    for path in (in_use.path, left, partial):
        os.utime(path, (1, 1))
    cache_files.prune()
    assert list(cache.iterdir()) == [in_use.path]
    in_use.close()


def test_a_damaged_cache_is_rebuilt(folder, cache):
    before = totals_of(entry := entry_of(folder))
    next(cache.glob("*.sqlite")).write_bytes(b"damage" * 1000)
    with pytest.raises(FaultError, match="Ask again"):
        totals_of(entry)
    assert totals_of(entry) == before


@pytest.mark.parametrize("name", ["rounds.sqlite", "records.sqlite"])
def test_a_damaged_run_is_a_fault_and_leaves_no_database(folder, cache, name):
    (folder / name).write_bytes(b"damage" * 1000)
    with pytest.raises(FaultError, match=f"{name} is damaged"):
        totals_of(entry_of(folder))
    assert not list(cache.glob("*.sqlite*"))


@pytest.mark.slow
@pytest.mark.parametrize("kept_share", [0, 0.5])
def test_a_damaged_index_is_a_fault_that_names_it(run, kept_share):
    whole = (run / "index.sqlite").read_bytes()
    kept = int(kept_share * len(whole))
    (run / "index.sqlite").write_bytes(whole[:kept].ljust(len(whole) if kept else 0, b"x"))
    with pytest.raises(FaultError, match=r"index\.sqlite.*Delete it"):
        totals_of(entry_of(run))


@pytest.mark.slow
@pytest.mark.parametrize("ended", [True, False])
def test_a_chain_with_gaps_is_a_fault(tmp_path, monkeypatch, ended):
    folder = shutil.copytree(STORED / "run-3", tmp_path / "run")
    if not ended:
        (folder / "summary.json").unlink()
    with closing(sqlite3.connect(folder / "chain.sqlite")) as db, db:
        db.execute("DELETE FROM entries WHERE rowid % 2")
    entry = entry_of(folder)
    with pytest.raises(FaultError, match="cdna audit verify"):
        totals_of(entry)
    if not ended:
        monkeypatch.setattr(AuditSource, "ledger", lambda _: pytest.fail("it was read again"))
        with pytest.raises(FaultError, match="cdna audit verify"):
            totals_of(entry)


def test_a_run_that_has_lost_its_chain_is_shown_from_its_own_records(tmp_path):
    folder = shutil.copytree(STORED / "run-3", tmp_path / "run")
    (folder / "chain.sqlite").unlink()
    assert_as_summary(entry_of(folder))
    assert not about(entry_of(folder))["has"]["chain"]


@pytest.mark.slow
def test_a_growing_chain_is_read_once_and_ends_as_if_read_whole(tmp_path, cache, monkeypatch):
    read = []
    monkeypatch.setattr(reader, "unpack", lambda payload: read.append(payload) or unpack(payload))
    (live := tmp_path / "live").mkdir()
    with operate_embedded(live / "chain.sqlite") as operator:
        entry = entry_of(live)
        assert totals_of(entry)["trades"] == 0
        earlier = 0
        for round_ in true_history(6, lost=[]):
            made = sum(isinstance(each, Trade) for each in round_.records)
            with open_database(entry) as before:
                record(operator, [round_])
                assert totals_of(entry)["trades"] == earlier + made
                assert totals(before)["trades"] == earlier
            earlier += made
    assert earlier >= 8
    assert len(read) == 6
    assert content(entry) == content(entry_of(live))
    del entry
    gc.collect()
    assert not list(cache.glob("scratch-*"))


@pytest.mark.slow
def test_a_chain_that_takes_the_place_of_another_is_read_anew(tmp_path):
    entry = Entry("live", AuditSource(RunFolder(tmp_path), read_only=True))
    for rounds in (3, 1):
        (tmp_path / "chain.sqlite").unlink(missing_ok=True)
        with operate_embedded(tmp_path / "chain.sqlite") as operator:
            record(operator, true_history(rounds))
        assert totals_of(entry)["trades"] == 2 * rounds


@pytest.mark.slow
def test_a_transaction_is_found_even_if_its_batch_has_no_trade(tmp_path):
    first, second = true_history(2)
    reports = [each for each in second.records if not isinstance(each, Trade)]
    with operate_embedded(tmp_path / "chain.sqlite") as operator:
        record(operator, [first])
        record(operator, [second._replace(records=reports)])
        tx = operator.ledger.batch(1).tx
    assert [(hit["kind"], hit["id"]) for hit in search(entry_of(tmp_path), tx)] == [("batch", 1)]


@pytest.mark.slow
@pytest.mark.parametrize("ledger", ["embedded", "none"])
def test_a_replay_can_be_watched_and_gains_its_positions_when_it_ends(tmp_path, cache, ledger):
    entry = Entry("run", AuditSource(RunFolder(tmp_path / "run"), read_only=True))
    seen = []

    def watch(done, total):
        seen.append((about(entry)["has"]["positions"], totals_of(entry)["trades"]))

    cdna_app.replay(STORED / "town.csv", out=tmp_path / "run", ledger=ledger, progress=watch)
    assert seen[0] == (False, 0)
    assert about(entry)["has"]["positions"]
    assert_as_summary(entry)
    assert not list(cache.glob("scratch-*"))


@pytest.mark.slow
def test_a_run_that_has_no_chain_yet_is_empty_until_it_has(tmp_path):
    folder = shutil.copytree(STORED / "unfinished-1", tmp_path / "run")
    (folder / "chain.sqlite").unlink()
    entry = entry_of(folder)
    assert (totals_of(entry)["trades"], about(entry)["markets"]) == (0, [])
    (folder / "chain.sqlite").touch()
    assert totals_of(entry)["trades"] == 0
    shutil.copy(STORED / "unfinished-1/chain.sqlite", folder)
    assert totals_of(entry)["trades"] > 0


@pytest.mark.slow
def test_a_contract_has_the_trades_of_all_its_runs_and_each_run_its_own(anvil, tmp_path):
    def replay(name, start, **options):
        rows = [f"{user},{start},{start + 900},{x},0,{user}" for user, x in PARTIES.items()]
        (trace := tmp_path / f"{name}.csv").write_text(
            "\n".join(["user,start,end,x,y,role", *rows])
        )
        return cdna_app.replay(trace, out=tmp_path / name, ledger=anvil, **options).summary

    first = replay("first", 0)
    contract = first["chain"]["contract"]
    whole = Entry(contract, AuditSource(None, anvil, contract, read_only=True))
    assert totals_of(whole)["trades"] == first["trades"] > 0
    later = replay("later", 3000, contract=contract)
    assert totals_of(whole)["trades"] == first["trades"] + later["trades"]
    for name in ("first", "later"):
        assert_as_summary(entry_of(tmp_path / name))
