"""Checking that a user, a market or a trade is on the chain, and suggesting one that is."""

import sqlite3

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError
from cdna_ledger.index.queries import user_called

_COLUMNS = {"user": ("users", "user"), "market": ("markets", "market"), "trade": ("trades", "id")}
_MOST_COMPARED = 20_000


def known_user(db: sqlite3.Connection, text: str) -> str:
    """Return the user whose id or address is `text`, or raise if the chain has no such user."""
    if user := user_called(db, text):
        return user
    raise InputError(unknown(db, "user", text))


def is_known(db: sqlite3.Connection, kind: str, name: str) -> bool:
    """Return whether the chain has a "market" or a "trade" with this `name`."""
    table, column = _COLUMNS[kind]
    return bool(db.execute(f"SELECT 1 FROM {table} WHERE {column} = ?", (name,)).fetchone())


def check_known(db: sqlite3.Connection, kind: str, name: str | None) -> None:
    """Refuse the `name` of a "market" or a "trade" that the chain lacks. None passes."""
    if name is not None and not is_known(db, kind, name):
        raise InputError(unknown(db, kind, name))


def unknown(db: sqlite3.Connection, kind: str, name: str, place: str = "on this chain") -> str:
    """Return the message that there is no `kind` called `name`, with a suggestion."""
    table, column = _COLUMNS[kind]
    query = f"SELECT DISTINCT {column} FROM {table} LIMIT {_MOST_COMPARED}"
    known = [each for (each,) in db.execute(query)]
    advice = suggestion(name, known, most=8) if known else f"It has no {kind}s."
    return f"no {kind} {quoted(name)} is {place}. {advice}"
