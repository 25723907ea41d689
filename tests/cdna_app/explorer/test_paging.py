import sqlite3
from dataclasses import replace

import pytest

from cdna.model.units import iso_time
from cdna_app.explorer.paging import Paging
from cdna_app.explorer.selection import Selection
from cdna_app.explorer.tables import create_indexes, create_tables
from cdna_app.explorer.trades import trades
from cdna_ledger.index.schema import create_index_tables

SIZES = (100, 2000)


def ledger_of(rounds):
    """Return rounds of ten trades. The user "busy" buys or sells in all, and "rare" in three."""
    db = sqlite3.connect("")
    create_index_tables(db)
    create_tables(db)
    db.executemany("INSERT INTO users (user) VALUES (?)", [("busy",), ("rare",)])
    db.execute("INSERT INTO markets (market) VALUES ('m')")
    rows = []
    for number in range(10 * rounds):
        other = "rare" if number % (4 * rounds) == 0 else f"u{number % 50}"
        pair, round_ = ("busy", other)[:: 1 if number % 3 else -1], number // 10
        rows.append((f"m-{number}", round_, iso_time(round_), *pair, round_ // 5))
    columns = "market, id, round, time, buyer, seller, batch"
    db.executemany(f"INSERT INTO trades ({columns}) VALUES ('m', ?, ?, ?, ?, ?, ?)", rows)
    create_indexes(db)
    return db


@pytest.fixture(scope="module")
def ledgers():
    return {rounds: ledger_of(rounds) for rounds in SIZES}


def steps_of(db, selection, paging):
    """Count the instructions that SQLite runs for a page."""
    steps = []
    db.set_progress_handler(lambda: steps.append(1), 1)
    assert trades(db, selection, paging).items
    db.set_progress_handler(None, 1)
    return len(steps)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize(
    "selection",
    [
        Selection(),
        Selection(market="m"),
        Selection(user="busy"),
        Selection(user="busy", market="m"),
        Selection(user="rare", market="m"),
    ],
    ids=lambda selection: "-".join(selection.given().values()),
)
def test_the_work_of_a_page_does_not_grow_with_the_ledger(
    ledgers, selection, later, bounded, reverse
):
    steps = []
    for rounds, db in ledgers.items():
        bound, share = ("until", 0.5) if reverse else ("since", 0.3)
        halfway = replace(selection, **{bound: iso_time(share * rounds)})
        after = trades(db, halfway, Paging(1, reverse=reverse)).next if later else None
        period = {"since": iso_time(0), "until": iso_time(0.9 * rounds)} if bounded else {}
        steps.append(steps_of(db, replace(selection, **period), Paging(20, after, reverse)))
    assert steps[1] < 1.2 * steps[0]


@pytest.mark.parametrize("selection", [Selection(round=70), Selection(batch=14, market="m")])
def test_the_trades_of_a_round_or_a_batch_are_found_without_a_scan(ledgers, selection):
    few, many = (steps_of(db, selection, Paging(20)) for db in ledgers.values())
    assert many < 1.2 * few


@pytest.mark.parametrize("reverse", [False, True])
def test_a_user_on_both_sides_has_each_trade_once_and_in_order(ledgers, reverse):
    ids, part = [], None
    while part is None or part.next:
        paging = Paging(37, part and part.next, reverse)
        part = trades(ledgers[100], Selection(user="busy", since=iso_time(5)), paging)
        ids += [trade["id"] for trade in part.items]
    assert ids == [f"m-{number}" for number in range(50, 1000)][:: -1 if reverse else 1]
