"""The index of a run, whether its records are on a chain or only in its own folder."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from cdna.errors import InputError
from cdna.runs.folder import RunFolder
from cdna.runs.records import stored_rounds
from cdna_app.audit.source import AuditSource


def open_index(folder: RunFolder) -> AbstractContextManager[sqlite3.Connection]:
    """Open the index of the run's chain. `cdna.open_run` reaches this through an entry point."""
    return AuditSource(folder).index()


@contextmanager
def index_of(source: AuditSource) -> Iterator[sqlite3.Connection]:
    """Open the index of the chain or, if there is none, index the run's records in memory."""
    if source.has_ledger or not source.replay:
        with source.index() as db:
            yield db
        return
    if not source.replay.records.exists():
        missing = source.replay.records
        raise InputError(f"{missing}: is missing, and there is no chain. Replay again.")
    with closing(sqlite3.connect("")) as db:
        index_records(source.replay, db)
        db.execute("UPDATE reports SET batch = NULL, signature_type = NULL")
        db.execute("UPDATE scores SET batch = NULL")
        yield db


def index_records(folder: RunFolder, db: sqlite3.Connection) -> None:
    """Index a replay's own copy of its records in the empty `db`. Every batch is given as 0."""
    from cdna_ledger.history.reader import Place, RecordedRound
    from cdna_ledger.history.trades import TradeTracker
    from cdna_ledger.index.writer import IndexWriter

    tracker, nowhere = TradeTracker(), Place(0, 0, "")
    writer = IndexWriter(db, tracker, folder.manifest().names())
    for round_ in stored_rounds(folder.records):
        recorded = RecordedRound(round_, [nowhere] * len(round_.records))
        writer.add(recorded, tracker.add(recorded))
    writer.finish()
