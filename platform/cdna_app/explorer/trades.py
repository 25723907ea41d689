"""Trades, and the bids that did not become one."""

import sqlite3

from cdna_app.explorer.paging import Listing, Paging, Part, Row
from cdna_app.explorer.selection import Selection, missing
from cdna_ledger.index.queries import TRADE_ORDER, ask

_TRADES = Listing(
    "trades", "*", TRADE_ORDER, ("user", "batch", "round", "market"), ("buyer", "seller")
)
_UNMATCHED = Listing(
    "unmatched", "*", ("time", "rowid"), ("user", "round", "reason", "market"), ("buyer",)
)


def trades(db: sqlite3.Connection, selection: Selection, paging: Paging) -> Part:
    """Return a page of the index's trades, in the order of `cdna audit trades`."""
    return _TRADES.page(db, selection, paging)


def trade(db: sqlite3.Connection, trade_id: str) -> Row:
    """Return a trade with its reports and, if they are known, its parties' positions."""
    found = ask(db, "SELECT * FROM trades WHERE id = :id", id=trade_id).dicts()
    if not found:
        raise missing(db, "trade", trade_id)
    reports = ask(db, "SELECT * FROM reports WHERE trade = :id ORDER BY rowid", id=trade_id)
    query = "SELECT distance_m, buyer_x, buyer_y, seller_x, seller_y FROM matches WHERE trade = ?"
    distance_m, *places = db.execute(query, (trade_id,)).fetchone() or [None] * 5
    return found[0] | {
        "reports": reports.dicts(),
        "buyer_position": _position(*places[:2]),
        "seller_position": _position(*places[2:]),
        "distance_m": distance_m,
    }


def unmatched(db: sqlite3.Connection, selection: Selection, paging: Paging) -> Part:
    """Return a page of the bids that found no seller."""
    part = _UNMATCHED.page(db, selection, paging)
    for row in part.items:
        row["position"] = _position(row.pop("x"), row.pop("y"))
    return part


def unmatched_by_reason(db: sqlite3.Connection, selection: Selection) -> dict[str, int]:
    """Count the unmatched bids of a selection that is already checked, the commonest first."""
    query = f"""SELECT reason, count(*) FROM {_UNMATCHED.source(selection, "buyer")}
        WHERE {selection.where("buyer")} GROUP BY 1 ORDER BY 2 DESC, 1"""
    return dict(db.execute(query, selection.given()))


def _position(x: float | None, y: float | None) -> tuple[float, float] | None:
    return None if x is None or y is None else (x, y)
