"""Queries on the index. Values from users are passed as parameters, never pasted into SQL."""

import sqlite3
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from cdna.errors import InputError
from cdna_ledger.index.schema import TABLES

_READING = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)


class Answer(NamedTuple):
    """A query's column names and rows. The rows may be a cursor, which can be read only once."""

    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]

    def dicts(self) -> list[dict[str, Any]]:
        """Return each row as a dictionary keyed by column name."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


def ask(db: sqlite3.Connection, sql: str, **parameters: object) -> Answer:
    """Run trusted SQL with named `parameters`. The rows are fetched as they are read."""
    cursor = db.execute(sql, parameters)
    return Answer([column[0] for column in cursor.description], cursor)


def user_called(db: sqlite3.Connection, text: str) -> str | None:
    """Return the index's name for the user whose id, or else address, is `text`, or None."""
    query = """SELECT user FROM users WHERE user = :id OR address = lower(:id)
        ORDER BY user != :id LIMIT 1"""
    row = db.execute(query, {"id": unicodedata.normalize("NFC", text)}).fetchone()
    return str(row[0]) if row else None


def address_of(db: sqlite3.Connection, user: str) -> str:
    """Return the address of `user`, who must be in the index."""
    return str(db.execute("SELECT address FROM users WHERE user = ?", (user,)).fetchone()[0])


TRADE_ORDER = ("time", "market", "length(id)", "id")
"""The SQL expressions that sort trades into the order in which they were made."""
_FILTERS = {
    "user": "(buyer = :user OR seller = :user)",
    "since": "time >= :since",
    "until": "time < :until",
    "channel": "channel = :channel",
    "market": "market = :market",
    "round": "round = :round",
}


def trades(db: sqlite3.Connection, columns: str = "*", /, **filters: object) -> Answer:
    """Return the trades that pass all `filters`, in the order in which they were made.

    The filters are named in `_FILTERS`. One whose value is None is ignored.
    """
    where = " AND ".join(_FILTERS[name] for name, value in filters.items() if value is not None)
    order = ", ".join(TRADE_ORDER)
    query = f"SELECT {columns} FROM trades WHERE {where or 'true'} ORDER BY {order}"
    return ask(db, query, **filters)


def read_only(db: sqlite3.Connection, sql: str) -> Answer:
    """Run SQL that a user wrote, allowing it to read the index and nothing else.

    The restriction stays on `db` afterwards.
    """

    def authorise(action: int, name: str | None, *_: object) -> int:
        allowed = action in _READING or (action == sqlite3.SQLITE_PRAGMA and name == "table_info")
        return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY

    db.set_authorizer(authorise)
    db.set_progress_handler(lambda: None, 100_000)  # Lets Ctrl-C end an endless query.
    try:
        cursor = db.execute(sql)
        return Answer([column[0] for column in cursor.description or ()], cursor.fetchall())
    except (sqlite3.Error, ValueError, OverflowError) as error:
        raise InputError(
            f"the query cannot be run: {str(error).rstrip('.')}. It must be one SELECT over the "
            f"tables {', '.join(TABLES)}."
        ) from None


def scores_of(db: sqlite3.Connection, user: str) -> Answer:
    """Return every score that `user` has had, oldest first."""
    query = """SELECT time, market, round, reliability, standing, batch FROM scores
        WHERE user = :user ORDER BY time, market"""
    return ask(db, query, user=user)


def reports_on(db: sqlite3.Connection, user: str) -> Answer:
    """Return the reports that trading partners made about `user`, oldest first."""
    query = """SELECT time, market, round, trade, author, kind, share, batch, signature_type
        FROM reports WHERE subject = :user ORDER BY time, market, rowid"""
    return ask(db, query, user=user)
