"""Questions to the index. Users' text reaches SQLite as parameters only."""

import sqlite3
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from cdna.errors import InputError

_READING = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)


class Answer(NamedTuple):
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]

    def dicts(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


def ask(db: sqlite3.Connection, sql: str, **parameters: object) -> Answer:
    cursor = db.execute(sql, parameters)
    return Answer([column[0] for column in cursor.description], cursor)


def user_called(db: sqlite3.Connection, text: str) -> str | None:
    """The user with this id or, failing that, this address."""
    query = """SELECT user FROM users WHERE user = :id OR address = lower(:id)
        ORDER BY user != :id LIMIT 1"""
    row = db.execute(query, {"id": unicodedata.normalize("NFC", text)}).fetchone()
    return str(row[0]) if row else None


def address_of(db: sqlite3.Connection, user: str) -> str:
    return str(db.execute("SELECT address FROM users WHERE user = ?", (user,)).fetchone()[0])


_FILTERS = {
    "user": "(buyer = :user OR seller = :user)",
    "since": "time >= :since",
    "until": "time < :until",
    "channel": "channel = :channel",
    "market": "market = :market",
    "round": "round = :round",
}


def trades(db: sqlite3.Connection, **filters: object) -> Answer:
    """The trades that pass each filter which is not None, in the order they were made."""
    where = " AND ".join(_FILTERS[name] for name, value in filters.items() if value is not None)
    order = "time, market, length(id), id"
    return ask(db, f"SELECT * FROM trades WHERE {where or 'true'} ORDER BY {order}", **filters)


def read_only(db: sqlite3.Connection, sql: str) -> Answer:
    """A user's own query, which can read the index and do nothing else."""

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
            "tables trades, reports, scores, users and markets."
        ) from None


def scores_of(db: sqlite3.Connection, user: str) -> Answer:
    query = """SELECT time, market, round, reliability, standing, batch FROM scores
        WHERE user = :user ORDER BY time, market"""
    return ask(db, query, user=user)


def reports_on(db: sqlite3.Connection, user: str) -> Answer:
    query = """SELECT time, market, round, trade, author, kind, share, batch FROM reports
        WHERE subject = :user ORDER BY time, market, rowid"""
    return ask(db, query, user=user)
