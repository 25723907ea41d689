"""Users: what each bought, sold and earned, and its scores."""

import sqlite3
from contextlib import suppress
from typing import Literal

from cdna.errors import CdnaError
from cdna.model.units import BYTES_PER_GB, MICRO_PER_CREDIT
from cdna_app.audit.source import AuditSource
from cdna_app.explorer.chains import has_chain
from cdna_app.explorer.paging import Listing, Paging, Part, Row
from cdna_app.explorer.selection import Selection, user_named
from cdna_app.explorer.trades import unmatched_by_reason
from cdna_ledger.index.queries import ask
from cdna_ledger.index.statements import statement_totals

Sort = Literal["user", "trades", "standing", "unserved_gb", "net"]

_BUYS, _SELLS = "(ifnull(bids, 0) OR purchases)", "(ifnull(offers, 0) OR sales)"
_COLUMNS = f"""user, address, bids, offers, purchases + sales AS trades,
    CASE WHEN {_BUYS} AND {_SELLS} THEN 'both' WHEN {_BUYS} THEN 'buyer'
        WHEN {_SELLS} THEN 'seller' END AS role,
    1.0 * bought_bytes / {BYTES_PER_GB} AS bought_gb, 1.0 * sold_bytes / {BYTES_PER_GB} AS sold_gb,
    unserved_gb, 1.0 * net_micro / {MICRO_PER_CREDIT} AS net, reliability, standing"""
_SORT_KEYS: dict[Sort, tuple[str, ...]] = {
    "user": (),
    "trades": ("-(purchases + sales)",),
    "standing": ("ifnull(standing, 2)",),
    "unserved_gb": ("-ifnull(unserved_gb, 0)",),
    "net": ("-ifnull(net_micro, 0)",),
}
_SCORES = Listing(
    "scores",
    "time, market, round, reliability, standing, batch",
    ("time", "market", "rowid"),
    ("user",),
)


def users(db: sqlite3.Connection, sort: Sort, paging: Paging) -> Part:
    """Return a page of users: by id, with the lowest standing first, or with the most first."""
    return Listing("accounts", _COLUMNS, (*_SORT_KEYS[sort], "user")).page(db, Selection(), paging)


def user(db: sqlite3.Connection, source: AuditSource, text: str) -> Row:
    """Return the user whose id or address is `text`, with its statement and its failed bids."""
    name = user_named(db, text)
    (row,) = ask(db, f"SELECT {_COLUMNS} FROM accounts WHERE user = :user", user=name).dicts()
    markets = db.execute("SELECT DISTINCT market FROM users WHERE user = ? ORDER BY 1", (name,))
    totals = statement_totals(db, name) | {"claimed_micro": _claimed_micro(source, row["address"])}
    return row | {
        "markets": [market for (market,) in markets],
        "unmatched": unmatched_by_reason(db, Selection(user=name)),
        "statement": totals,
    }


def scores(db: sqlite3.Connection, selection: Selection, paging: Paging) -> Part:
    """Return a page of the scores that the selection's user has had."""
    return _SCORES.page(db, selection, paging)


def _claimed_micro(source: AuditSource, address: str) -> int | None:
    """Ask the contract. A finished run is still shown if its node is out of reach."""
    if has_chain(source):
        from cdna_ledger.chain.retries import briefly  # It loads web3, which is slow.

        with suppress(CdnaError), briefly(0), source.ledger() as ledger:
            return ledger.claimed_micro(address)
    return None
