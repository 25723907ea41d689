"""py-evm's key-value store, in one SQLite file."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eth.db.backends.base import BaseDB

from cdna.errors import FaultError, InputError, StorageError

FORMAT_VERSION = 1
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
_BUSY_TIMEOUT_S = 60


class SqliteStore(BaseDB):
    """A key-value store for py-evm, with a checksum on every entry.

    Writes stay in memory until `commit`, so the file never holds part of a block. The caller must
    make sure that there is only one writer. Readers may open the file at any time.
    """

    def __init__(self, path: Path, *, create: bool) -> None:
        self.path = path
        self._pending: dict[bytes, bytes | None] = {}
        with self._errors():
            # The mode is never "ro": after a crash, even a reader must roll the journal back.
            uri = f"{path.resolve().as_uri()}?mode={'rwc' if create else 'rw'}"
            self._db = sqlite3.connect(uri, _BUSY_TIMEOUT_S, uri=True, check_same_thread=False)
            (self._version,) = self._db.execute("PRAGMA user_version").fetchone()
        if self._version not in (0, FORMAT_VERSION):
            self.close()
            raise InputError(f"{path}: its format, {self._version}, is newer than this release's.")

    @property
    def is_new(self) -> bool:
        """Whether nothing has been committed to the file yet."""
        return bool(self._version == 0)

    def __getitem__(self, key: bytes) -> bytes:
        value = self._pending[key] if key in self._pending else self._stored(key)
        if value is None:
            raise KeyError(key)
        return value

    def __setitem__(self, key: bytes, value: bytes) -> None:
        self._pending[key] = value

    def __delitem__(self, key: bytes) -> None:
        self[key]
        self._pending[key] = None

    def _stored(self, key: bytes) -> bytes | None:
        if self.is_new:
            return None
        with self._errors():
            query = "SELECT key, value, checksum FROM entries WHERE key = ?"
            row = self._db.execute(query, (key,)).fetchone()
        return None if row is None else self._intact(*row)

    def _intact(self, key: object, value: object, checksum: object) -> bytes:
        """Return `value` if the entry matches its checksum, and raise `FaultError` if not."""
        if (
            isinstance(key, bytes)
            and isinstance(value, bytes)
            and checksum == _checksum(key, value)
        ):
            return value
        raise FaultError(f"{self.path} is damaged: an entry does not match its checksum")

    def commit(self) -> None:
        """Write all pending changes to the file in one SQLite transaction."""
        writes = [(k, v, _checksum(k, v)) for k, v in self._pending.items() if v is not None]
        deletes = [(key,) for key, value in self._pending.items() if value is None]
        with self._errors(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            if self.is_new:
                self._db.execute(
                    "CREATE TABLE entries (key BLOB PRIMARY KEY, value BLOB, checksum INT)"
                )
                self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._db.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?, ?)", writes)
            self._db.executemany("DELETE FROM entries WHERE key = ?", deletes)
        self._version = FORMAT_VERSION
        self._pending.clear()

    def check(self) -> None:
        """Verify the checksum of every entry, including those that no query would read."""
        last = 0
        with self._errors():
            # Read a page at a time, so that a writer is never kept waiting for long.
            query = "SELECT rowid, key, value, checksum FROM entries WHERE rowid > ? LIMIT 500"
            while rows := self._db.execute(query, (last,)).fetchall():
                for _, *entry in rows:
                    self._intact(*entry)
                last = rows[-1][0]

    def close(self) -> None:
        """Close the file. Changes that were not committed are lost."""
        self._db.close()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        """Turn SQLite's errors into `FaultError` for a damaged file, or else `StorageError`."""
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF in _DAMAGE:
                raise FaultError(f"{self.path} is damaged: {error}") from None
            raise StorageError(f"{self.path}: {error}. Check the free space on its disk.") from None


def _checksum(key: bytes, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(key))
