"""Writing files atomically, so that a process that dies never leaves a half-written file."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from cdna.errors import StorageError

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Provide a temporary path to write to, and rename it to `path` if the block succeeds.

    Raises:
        StorageError: if the temporary file cannot be written or renamed.
    """
    if path.exists() and not path.is_file() and not path.is_dir():
        yield path  # A pipe or a device is written to directly, and must never be replaced.
        return
    partial = path.with_name(f"{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except (OSError, sqlite3.OperationalError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StorageError(
            f"{path}: cannot be written: {reason}. Check its folder, and the space on its disk."
        ) from None
    finally:
        if partial.parent.is_dir():
            partial.unlink(missing_ok=True)


@contextmanager
def new_database(path: Path) -> Iterator[sqlite3.Connection]:
    """Provide an empty SQLite database that becomes `path` if the block succeeds.

    The database is discarded on failure, so it needs no journal.
    """
    with replacing(path) as partial, closing(sqlite3.connect(partial)) as db:
        db.execute("PRAGMA journal_mode = OFF")
        yield db
        db.commit()


def write_bytes(path: Path, content: bytes) -> None:
    """Create or replace the file at `path` atomically."""
    with replacing(path) as partial:
        partial.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Create or replace the file at `path` atomically, with `text` in UTF-8."""
    write_bytes(path, text.encode())
