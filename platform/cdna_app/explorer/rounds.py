"""Rounds: their figures, their neighbours, and where each is on the chain."""

import sqlite3

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT
from cdna_app.explorer.errors import NotFoundError
from cdna_app.explorer.paging import Listing, Paging, Part, Row
from cdna_app.explorer.selection import Selection
from cdna_app.explorer.trades import unmatched_by_reason
from cdna_ledger.index.queries import ask

_COLUMNS = f"""market, round, time, bids, offers, trades, demand_gb, stable,
    1.0 * volume_bytes / {BYTES_PER_GB} AS volume_gb,
    price_times_bytes / volume_bytes / {MICRO_PER_CREDIT} AS mean_price"""
_ROUNDS = Listing("rounds", _COLUMNS, ("time", "market", "round"), ("market",))
_RECORDS = ("trades", "reports", "scores", "commitments")
_NO_ORDERS = {"trades": 0, "volume_gb": 0.0} | dict.fromkeys(
    ("bids", "offers", "demand_gb", "stable", "mean_price")
)


def rounds(db: sqlite3.Connection, selection: Selection, paging: Paging) -> Part:
    """Return a page of the rounds in which somebody is known to have bid or offered."""
    return _ROUNDS.page(db, selection, paging)


def markets_with(db: sqlite3.Connection, selection: Selection) -> dict[str, str]:
    """Return the start of the selection's round in each market that has anything of it."""
    query = _in_any(("rounds", *_RECORDS), "market, time", selection)
    return dict(db.execute(query, selection.given()))


def round_(db: sqlite3.Connection, number: int, market: str | None) -> Row:
    """Return a round. `market` may be None if only one market has a round with this number.

    A round that has only reports on earlier trades is not listed, but is found here.
    """
    market, time = _only_market(db, Selection(round=number, market=market).checked(db))
    selection = Selection(round=number, market=market)
    where, given = selection.where(), selection.given()
    listed = ask(db, f"SELECT {_COLUMNS} FROM rounds WHERE {where}", **given).dicts()
    commitments = ask(db, f"SELECT * FROM commitments WHERE {where}", **given).dicts()
    batches = db.execute(_in_any(_RECORDS, "batch", selection), given)
    others = "SELECT round FROM rounds WHERE market = :market AND"
    previous, following = db.execute(
        f"""SELECT ({others} time < :time ORDER BY time DESC LIMIT 1),
        ({others} time > :time ORDER BY time LIMIT 1)""",
        given | {"time": time},
    ).fetchone()
    return (listed[0] if listed else _NO_ORDERS | given | {"time": time}) | {
        "unmatched": unmatched_by_reason(db, selection),
        "batches": [batch for (batch,) in batches if batch is not None],
        "commitment": commitments[0] if commitments else None,
        "previous": previous,
        "next": following,
    }


def _only_market(db: sqlite3.Connection, selection: Selection) -> tuple[str, str]:
    found, number, market = markets_with(db, selection), selection.round, selection.market
    if not found:
        where = "" if market is None else f" of the market {quoted(market)}"
        raise NotFoundError(f"there is no round {number}{where}: nobody was present in it.")
    if len(found) > 1:
        names = ", ".join(map(quoted, list(found)[:8]))
        raise InputError(f"round {number} has several markets. Pass market, such as {names}.")
    return found.popitem()


def _in_any(tables: tuple[str, ...], columns: str, selection: Selection) -> str:
    each = (f"SELECT {columns} FROM {table} WHERE {selection.where()}" for table in tables)
    return f"{' UNION '.join(each)} ORDER BY 1"
