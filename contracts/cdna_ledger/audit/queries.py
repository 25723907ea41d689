"""Questions to the index. Users' text reaches SQLite as parameters only."""

import sqlite3
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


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


def trades(
    db: sqlite3.Connection,
    *,
    user: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> Answer:
    """Trades in order of time, from `since` up to but not including `until`."""
    filters = {"user": user, "since": since, "until": until}
    conditions = {
        "user": "(buyer = :user OR seller = :user)",
        "since": "time >= :since",
        "until": "time < :until",
    }
    where = " AND ".join(conditions[name] for name, value in filters.items() if value is not None)
    return ask(
        db, f"SELECT * FROM trades WHERE {where or 'true'} ORDER BY time, market, rowid", **filters
    )


def scores_of(db: sqlite3.Connection, user: str) -> Answer:
    query = """SELECT time, market, round, reliability, standing, batch FROM scores
        WHERE user = :user ORDER BY time, market"""
    return ask(db, query, user=user)


def reports_on(db: sqlite3.Connection, user: str) -> Answer:
    query = """SELECT time, market, round, trade, author, kind, share, batch FROM reports
        WHERE subject = :user ORDER BY time, market, rowid"""
    return ask(db, query, user=user)
