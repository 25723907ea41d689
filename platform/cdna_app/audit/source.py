"""What an audit reads: a run's folder, or a contract on a node."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cdna.documents.atomic import new_database
from cdna.documents.reading import open_read_only
from cdna.errors import FaultError, InputError, StorageError
from cdna.identity.keccak import keccak
from cdna.identity.keys import Key
from cdna.runs.folder import RunFolder
from cdna_app.cache import cache_folder
from cdna_ledger.chain.location import LedgerLocation
from cdna_ledger.chain.urls import public_part
from cdna_ledger.index.schema import is_current

if TYPE_CHECKING:  # web3 is slow to load, and a query that finds its index does not need it.
    from cdna_ledger.chain.contract import Ledger
    from cdna_ledger.chain.operator import Operator


@dataclass(frozen=True)
class AuditSource:
    """The chain to audit: that of a run folder, or else the `contract` on the node at `rpc`."""

    folder: RunFolder | None
    rpc: str | None = None
    """A node's URL. If there is a folder too, this overrides the URL in the run's manifest."""
    contract: str | None = None

    @property
    def replay(self) -> RunFolder | None:
        """The folder, if a replay wrote it. It is None for a recorder's folder or no folder."""
        return self.folder if self.folder and self.folder.is_replay else None

    def kept_rounds(self) -> RunFolder:
        """Return the replay's folder, which is the only source that has the rounds' snapshots."""
        if self.replay is None:
            raise InputError(
                "the chain holds no positions and no bids, so this needs the folder of a replay."
            )
        return self.replay

    def names(self) -> dict[str, str] | None:
        """Return users' ids by address, or None if there is no replay's folder to read them in."""
        return self.replay.manifest().names() if self.replay else None

    def end(self) -> int | None:
        """Return how many batches the contract had when the run finished, since it may have grown.

        The result is None unless the source is a finished replay on a node.
        """
        if self.replay and self.replay.finished and (chain := self.replay.summary().chain):
            return self.replay.manifest().base + chain.transactions if chain.contract else None
        return None

    def ledger(self) -> AbstractContextManager["Ledger"]:
        """Open the ledger for reading, as a context manager."""
        return self._location().read()

    @contextmanager
    def operator(self, key: Key | None) -> Iterator["Operator"]:
        """Open the ledger for sending transactions.

        On a node, `key` signs them. An embedded chain has its own key, and its folder is locked.
        """
        location = self._location()
        lock = self.folder.locked() if self.folder and location.kind != "node" else nullcontext()
        with lock, location.operate(key) as operator:
            yield operator

    @contextmanager
    def index(self) -> Iterator[sqlite3.Connection]:
        """Open the index for queries, and rebuild it first if it is missing or in another format.

        A finished replay keeps its index in its folder. The index of a chain that can still grow
        is kept in the user's cache.
        """
        path = self.replay.index if self.replay and self.replay.finished else self._cached_index()
        if not is_current(path):
            with suppress(StorageError):  # A folder that cannot be written can still be audited.
                self.write_index(path, self.end())
        kept = is_current(path)
        try:
            with closing(open_read_only(path) if kept else sqlite3.connect("")) as db:
                if not kept:
                    self._fill(db, self.end())
                yield db
        except sqlite3.DatabaseError as error:
            raise FaultError(f"{path}: {error}. Delete it, and the chain rebuilds it.") from None

    def write_index(self, path: Path, end: int | None) -> None:
        """Build an index at `path` from the first `end` batches, or from all if `end` is None."""
        with new_database(path) as db:
            self._fill(db, end)

    def _fill(self, db: sqlite3.Connection, end: int | None) -> None:
        from cdna_ledger.index.builder import IndexBuilder

        with self.ledger() as ledger:
            IndexBuilder(ledger, db, self.names() or {}, end).finish()

    def _cached_index(self) -> Path:
        """Return the path of this chain's index in the cache, and delete its older indexes.

        The file's name depends on the chain's head, so the index cannot be stale.
        """
        with self.ledger() as ledger:
            tip = ledger.tip()
            last_tx = ledger.batch(tip.batches - 1).tx if tip.batches else ""
            whose = keccak(f"{ledger.domain} {self.folder and self.folder.path.resolve()}".encode())
        state = keccak(tip.head + last_tx.encode())
        path = cache_folder() / f"index-{whose[:8].hex()}-{state[:16].hex()}.sqlite"
        for older in set(path.parent.glob(f"index-{whose[:8].hex()}-*.sqlite")) - {path}:
            older.unlink(missing_ok=True)
        return path

    def _location(self) -> LedgerLocation:
        url, contract = self.rpc or "", self.contract
        if self.replay:
            manifest = self.replay.manifest()
            url, contract = url or manifest.ledger, manifest.contract
            if LedgerLocation(manifest.ledger).kind == "none":
                raise InputError(
                    f"{self.replay.path}: was replayed with --ledger none, so it has no chain."
                )
        if contract or self.folder is None:
            public_part(url)  # This refuses whatever is not a URL.
            return LedgerLocation(url, contract)
        if not self.folder.chain.exists():
            raise InputError(
                f"{self.folder.chain}: is missing. If the replay was cut short, pass it --resume."
            )
        return LedgerLocation(file=self.folder.chain)
