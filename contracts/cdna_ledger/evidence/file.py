"""The file of evidence that a run folder holds, and that an operator exports for an auditor."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from cdna.documents.atomic import new_database
from cdna.documents.reading import open_read_only
from cdna.errors import InputError

FORMAT_VERSION = 1

KeepEvidence = Callable[[str, int, bytes], object]
"""A function that stores a market's round, in its packed form, and ignores repeats."""


@contextmanager
def writing_evidence(path: Path) -> Iterator[KeepEvidence]:
    """Create a file of evidence that appears at `path` if the block succeeds."""
    with new_database(path) as db:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        db.execute(
            "CREATE TABLE evidence (market TEXT, round INT, data BLOB, PRIMARY KEY (market, round))"
        )
        yield lambda *row: db.execute("INSERT OR IGNORE INTO evidence VALUES (?, ?, ?)", row)


class EvidenceFile:
    """An open file of evidence."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def rounds(self) -> list[tuple[str, int]]:
        """Return the market and the number of every round in the file, sorted."""
        return self._db.execute("SELECT market, round FROM evidence ORDER BY 1, 2").fetchall()

    def earlier(self, market: str, before: int) -> Iterator[int]:
        """Yield the numbers of a market's rounds that are below `before`, the latest first."""
        query = """SELECT round FROM evidence WHERE market = ? AND round < ?
            AND typeof(round) = 'integer' ORDER BY round DESC"""
        return (number for (number,) in self._db.execute(query, (market, before)))

    def last_round(self, market: str) -> int:
        """Return the number of a market's latest round in the file, or -1 if it has none."""
        return next(self.earlier(market, 2**63 - 1), -1)

    def packed(self, market: str, number: int) -> bytes | None:
        """Return a round's evidence as it is stored, or None if the file lacks it."""
        query = "SELECT CAST(data AS BLOB) FROM evidence WHERE market = ? AND round = ?"
        row = self._db.execute(query, (market, number)).fetchone()
        return row[0] if row else None


@contextmanager
def reading_evidence(path: Path) -> Iterator[EvidenceFile]:
    """Open the file of evidence at `path`, and explain the failure if it is none."""
    if not path.is_file():
        raise InputError(f"{path}: is missing. Give an export of evidence, or a run folder.")
    try:
        with closing(open_read_only(path)) as db:
            if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
                raise InputError(f"{path}: made by a newer release. Upgrade.")
            # A view of this name could run a query that never ends.
            table = "SELECT 1 FROM sqlite_master WHERE name = 'evidence' AND type = 'table'"
            if not db.execute(table).fetchone():
                raise sqlite3.DatabaseError("it has no table of evidence")
            yield EvidenceFile(db)
    except (sqlite3.DatabaseError, UnicodeError) as error:
        raise InputError(f"{path}: is no readable file of evidence ({error}).") from None
