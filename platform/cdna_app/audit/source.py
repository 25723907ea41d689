"""What an audit reads: a run's folder, or a contract on a node."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from cdna.documents.atomic import new_database
from cdna.documents.reading import open_read_only
from cdna.errors import CdnaError, FaultError, InputError, StorageError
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
    read_only: bool = False
    """Whether the folder must stay as it is. A missing index then goes to the user's cache."""

    def __post_init__(self) -> None:
        if self.rpc and self.folder:
            ledger = self.replay.manifest().ledger if self.replay else "embedded"
            if LedgerLocation(ledger).kind != "node":
                raise InputError(
                    f"{self.folder.path}: was not recorded on a node, so --rpc does not apply. "
                    "Leave it out, or give --rpc and --contract in place of the folder."
                )

    def files(self) -> list[Path]:
        """Return the files that an audit may read."""
        return self.folder.own_files() if self.folder else []

    @property
    def replay(self) -> RunFolder | None:
        """The folder, if a replay wrote it. It is None for a recorder's folder or no folder."""
        return self.folder if self.folder and self.folder.is_replay else None

    @property
    def is_on_node(self) -> bool:
        """Whether the chain is read from a node, and not from a file."""
        return self._location().kind == "node"

    @property
    def has_ledger(self) -> bool:
        """Whether there is a chain. A replay with `--ledger none` has only its own records."""
        return not self.replay or LedgerLocation(self.replay.manifest().ledger).kind != "none"

    def evidence(self, given: Path | None) -> Path:
        """Return the file of evidence: the export or run folder `given`, or else the source's."""
        if given is not None:
            return RunFolder(given).evidence if given.is_dir() else given
        if self.replay is None:
            raise InputError(
                "the chain holds no positions and no bids. Pass --evidence with a replay's folder, "
                "or with the file that the operator exports with cdna worker export-evidence."
            )
        if not self.replay.finished and not self.replay.evidence.exists():
            raise InputError(f"{self.replay.path}: is not finished. Replay with --resume.")
        return self.replay.evidence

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

    @contextmanager
    def ledger(self) -> Iterator["Ledger"]:
        """Open the ledger for reading. Each opening has objects of its own, for one thread."""
        location = self._location()
        guarded = self.read_only and location.kind == "embedded"
        with _unchanged(location.file) if guarded else nullcontext(), location.read() as ledger:
            yield ledger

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

        A finished replay keeps its index in its folder. The index of a chain that can still grow,
        or one that a read-only folder lacks, is kept in the user's cache.
        """
        own = self.replay.index if self.replay and self.replay.finished else None
        in_folder = own and (is_current(own) or not self.read_only)
        path = None
        try:
            with nullcontext(own) if own and in_folder else self._cached_index() as path:
                db = self._opened_index(path)
            with closing(db):
                yield db
        except sqlite3.DatabaseError as error:
            raise FaultError(f"{path}: {error}. Delete it, and the chain rebuilds it.") from None

    def _opened_index(self, path: Path) -> sqlite3.Connection:
        if not is_current(path):
            with suppress(StorageError):  # A folder that cannot be written can still be audited.
                self.write_index(path, self.end())
        if is_current(path):
            return open_read_only(path)
        db = sqlite3.connect("")
        self._fill(db, self.end())
        return db

    def write_index(self, path: Path, end: int | None) -> None:
        """Build an index at `path` from the first `end` batches, or from all if `end` is None."""
        with new_database(path) as db:
            self._fill(db, end)

    def _fill(self, db: sqlite3.Connection, end: int | None) -> None:
        from cdna_ledger.index.builder import IndexBuilder

        with self.ledger() as ledger:
            IndexBuilder(ledger, db, self.names() or {}, end).finish()

    @contextmanager
    def _cached_index(self) -> Iterator[Path]:
        """Yield the path of this chain's index in the cache, and delete its older indexes.

        The file's name depends on the chain's head, so the index cannot be stale. A lock keeps
        other threads and processes from building or deleting it until the block has opened it.
        """
        if self.folder:
            whose = os.fsencode(self.folder.path.resolve())
        else:
            whose = f"{public_part(self.rpc or '')} {self.contract}".encode()
        name = f"index-{keccak(whose)[:8].hex()}"
        state = keccak(self._state().encode())[:16].hex()
        with FileLock(cache_folder() / f"{name}.lock"):
            path = cache_folder() / f"{name}-{state}.sqlite"
            for older in set(path.parent.glob(f"{name}-*")) - {path}:
                older.unlink(missing_ok=True)
            yield path

    def _state(self) -> str:
        """Return a text that differs between any two histories that the source can have."""
        if self.replay and self.replay.finished and (chain := self.replay.summary().chain):
            return f"{chain} {self.replay.manifest().trace_sha256}"
        with self.ledger() as ledger:
            tip = ledger.tip()
            last_tx = ledger.batch(tip.batches - 1).tx if tip.batches else ""
            return f"{ledger.domain} {tip.head.hex()} {last_tx}"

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
            return LedgerLocation(url, contract, deployed=self.replay is not None)
        if not self.folder.chain.exists():
            raise InputError(
                f"{self.folder.chain}: is missing. If the replay was cut short, pass it --resume."
            )
        return LedgerLocation(file=self.folder.chain)


@contextmanager
def _unchanged(chain: Path) -> Iterator[None]:
    """Refuse a chain that would be changed by opening it, and report any failure as damage."""
    try:
        with closing(open_read_only(chain)) as db:
            db.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_READONLY_ROLLBACK:
            raise StorageError(
                f"{chain}: its writer was killed in the middle of a block. Start the writer again, "
                "or run cdna audit verify, which drops that block."
            ) from None
    try:
        yield
    except Exception as error:
        if isinstance(error, CdnaError | sqlite3.Error):
            raise
        raise FaultError(f"{chain} cannot be read: {error!r}. Run cdna audit verify.") from error
