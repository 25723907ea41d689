"""`rounds.sqlite`: the snapshot and the result of each round of a replay."""

import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from cdna.archive import ArchivedRound, unpack_round
from cdna.errors import FaultError, InputError
from cdna_app.files import new_database
from cdna_ledger.audit.index_file import open_read_only

Keep = Callable[[str, int, bytes], object]


@contextmanager
def writing_archive(path: Path) -> Iterator[Keep]:
    """Gives a function of a market, a round's number, and its bytes, which have a version."""
    with new_database(path) as db:
        db.execute(
            "CREATE TABLE rounds (market TEXT, round INT, data BLOB, PRIMARY KEY (round, market))"
        )
        yield lambda *row: db.execute("INSERT INTO rounds VALUES (?, ?, ?)", row)


def archived_round(path: Path, market: str, number: int) -> ArchivedRound | None:
    with _reading(path) as db:
        query = "SELECT data FROM rounds WHERE market = ? AND round = ?"
        row = db.execute(query, (market, number)).fetchone()
        return unpack_round(row[0]) if row else None


def archived_rounds(path: Path) -> Iterator[tuple[int, list[ArchivedRound]]]:
    """Each round's number, in order, with what each market kept of it."""
    with _reading(path) as db:
        for number in round_numbers(path):
            rows = db.execute("SELECT data FROM rounds WHERE round = ? ORDER BY market", (number,))
            yield number, [unpack_round(data) for (data,) in rows]


def round_numbers(path: Path) -> list[int]:
    with _reading(path) as db:
        return [number for (number,) in db.execute("SELECT DISTINCT round FROM rounds ORDER BY 1")]


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.exists():
        raise InputError(f"{path}: is missing. Only a replay that has finished keeps its rounds.")
    try:
        with closing(open_read_only(path)) as db:
            yield db
    except (sqlite3.DatabaseError, zlib.error) as error:
        raise FaultError(f"{path} is damaged: {error}.") from None
