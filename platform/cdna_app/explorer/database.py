"""One SQLite database for each run or ledger, which answers all questions about its data.

It has the index's tables and those of `cdna_app.explorer.tables`. It is kept in the user's cache.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from weakref import WeakKeyDictionary

from filelock import FileLock

from cdna.documents.atomic import new_database, unwritable
from cdna.documents.reading import open_read_only
from cdna.errors import FaultError
from cdna.runs.folder import RunFolder
from cdna_app.explorer.cache_files import private_folder, prune
from cdna_app.explorer.catalog import Entry
from cdna_app.explorer.growing import Follower
from cdna_app.explorer.tables import FORMAT_VERSION
from cdna_ledger.index import schema

_FORMAT = f"{version('cdna-market')} {schema.FORMAT_VERSION} {FORMAT_VERSION}"
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_followers = WeakKeyDictionary[Entry, Follower]()


@contextmanager
def open_database(entry: Entry) -> Iterator[sqlite3.Connection]:
    """Open the database of the entry's present state for reading, and build it if need be.

    Raises:
        NotFoundError: if the entry is a sweep.
    """
    replay = entry.source.replay
    if replay and replay.finished:
        _followers.pop(entry, None)
        opened = _finished(entry, replay)
    else:
        opened = _growing(entry)
    with opened as db:
        yield db


@contextmanager
def _growing(entry: Entry) -> Iterator[sqlite3.Connection]:
    try:
        db = _followers.setdefault(entry, Follower()).snapshot(entry)
    except sqlite3.OperationalError as error:
        _followers.pop(entry, None)
        raise unwritable("the explorer's cache", error) from None
    with closing(db):
        yield db


@contextmanager
def _finished(entry: Entry, folder: RunFolder) -> Iterator[sqlite3.Connection]:
    whose, state = _digest(folder.path.resolve()), _digest(f"{_FORMAT} {entry.stamp()}")
    path = private_folder() / f"{whose}-{state}.sqlite"
    try:
        db = open_read_only(path, any_thread=True)
    except sqlite3.OperationalError:
        # Runs share 256 locks, so that lock files do not pile up.
        with FileLock(path.with_name(f"{whose[:2]}.lock")):
            if not path.exists():
                for older in path.parent.glob(f"{whose}-*.sqlite"):
                    older.unlink(missing_ok=True)
                _build(path, entry, folder)
            db = open_read_only(path, any_thread=True)
        prune(keep=path)
    with suppress(OSError):
        os.utime(path)  # The cache drops the least recently used first.
    try:
        with closing(db):
            yield db
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DAMAGE:
            raise
        path.unlink(missing_ok=True)
        raise FaultError("this run's cache was damaged, and is now deleted. Ask again.") from None


def _build(path: Path, entry: Entry, folder: RunFolder) -> None:
    from cdna_app.explorer.finished import fill_finished  # It loads the compiled kernels.

    with new_database(path) as db:
        fill_finished(db, entry.source, folder)


def _digest(what: object) -> str:
    return sha256(os.fsencode(str(what))).hexdigest()[:24]
