"""The database of a chain that can still grow, which is caught up when it is asked for."""

import sqlite3
import threading
import weakref
from contextlib import ExitStack, closing

from cdna.documents.reading import open_read_only
from cdna.errors import FaultError
from cdna_app.audit.source import AuditSource
from cdna_app.explorer.cache_files import Scratch, prune
from cdna_app.explorer.catalog import Entry
from cdna_app.explorer.chains import has_chain
from cdna_app.explorer.tables import create_indexes, create_tables
from cdna_app.explorer.tally import Tally
from cdna_ledger.index.schema import create_index_tables

_NODE_WAIT_S = 1


class Follower:
    """Keeps one database in step with an entry's chain, reading each batch only once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._copy: _Copy | None = None
        self._stamp = self._fault = ""

    def snapshot(self, entry: Entry) -> sqlite3.Connection:
        """Catch up, and return a connection that keeps seeing this state as the chain grows."""
        stamp = _stamp(entry)
        with self._lock:
            if self._fault and stamp == self._stamp:
                raise FaultError(self._fault)
            if self._copy is None or stamp != self._stamp:
                copy, self._copy = self._copy, None  # One that fails halfway is never used again.
                self._stamp, self._fault = stamp, ""
                try:
                    self._copy = _caught_up(copy, entry.source)
                except FaultError as error:
                    self._fault = str(error)
                    raise
            db = open_read_only(self._copy.path, any_thread=True)
            db.execute("BEGIN")
            db.execute("SELECT 1 FROM markets").fetchall()
            return db


def _stamp(entry: Entry) -> str:
    """Return the entry's stamp, without keeping a page waiting for a node that is down."""
    if not has_chain(entry.source):
        return ""
    from cdna_ledger.chain.retries import briefly  # It loads web3, which is slow.

    with briefly(_NODE_WAIT_S):
        return entry.stamp()


def _caught_up(copy: "_Copy | None", source: AuditSource) -> "_Copy":
    if copy and copy.follows(source):
        try:
            copy.catch_up(source)
            return copy
        except FaultError:
            pass  # Another chain may have taken its place. If this one is damaged, it fails again.
    prune()
    return _Copy(source)


class _Copy:
    """The rows of a chain so far, in a file that is deleted with this object."""

    def __init__(self, source: AuditSource) -> None:
        from cdna_ledger.index.builder import IndexBuilder

        resources = ExitStack()
        weakref.finalize(self, resources.close)
        self.path = resources.enter_context(closing(Scratch())).path / "chain.sqlite"
        self._db = db = sqlite3.connect(self.path, check_same_thread=False)
        resources.callback(db.close)
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")
        self._manifest = source.replay and source.replay.manifest()
        self._tally, self._final = Tally(db, self._manifest.base if self._manifest else 0), 0
        self._builder: IndexBuilder | None = None
        if has_chain(source):
            with source.ledger() as ledger:
                if not ledger.is_embedded or ledger.code():
                    self._builder = IndexBuilder(ledger, db, source.names() or {})
        if self._builder is None:
            create_index_tables(db)
        create_tables(db)
        self.catch_up(source)

    def follows(self, source: AuditSource) -> bool:
        """Return whether the chain had begun, and the run still has the users that it had."""
        manifest = source.replay and source.replay.manifest()
        return self._builder is not None and has_chain(source) and manifest == self._manifest

    def catch_up(self, source: AuditSource) -> None:
        """Add the new rounds. Open trades are written anew, since their reports may have come."""
        if self._builder:
            self._tally.delete_trades_after(self._final)
            with source.ledger() as ledger:
                self._builder.catch_up(ledger)
            self._final = self._tally.last_row("trades")
            self._builder.add_open_trades()
            self._tally.count_new_rows()
        create_indexes(self._db)
        self._db.commit()
