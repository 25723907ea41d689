"""A run's own copy of its records, which it keeps whether or not it has a ledger."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec

from cdna.documents.atomic import new_database
from cdna.documents.reading import open_read_only
from cdna.errors import FaultError, InputError
from cdna.model.records import Record, Round

FORMAT_VERSION = 1


@contextmanager
def writing_records(path: Path) -> Iterator[Callable[[Round], object]]:
    """Provide a function that stores a round. The file appears at `path` if the block succeeds."""
    with new_database(path) as db:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        db.execute("CREATE TABLE records (market TEXT, round INT, data BLOB)")
        yield lambda round_: db.execute(
            "INSERT INTO records VALUES (?, ?, ?)",
            (round_.market, round_.number, msgspec.msgpack.encode(round_.unsigned_records())),
        )


def stored_rounds(path: Path) -> Iterator[Round]:
    """Yield the rounds in the file at `path`, by number and then by market."""
    try:
        with closing(open_read_only(path)) as db:
            if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
                raise InputError(f"{path}: made by a newer release. Upgrade.")
            for market, number, data in db.execute("SELECT * FROM records ORDER BY round, market"):
                yield Round(market, number, msgspec.msgpack.decode(data, type=list[Record]))
    except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
        raise FaultError(f"{path} is damaged: {error}.") from None
