"""Writing files atomically, so that a process that dies never leaves a half-written file."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from cdna.errors import StorageError

PARTIAL_SUFFIX = ".partial"


def unwritable(path: object, cause: Exception) -> StorageError:
    """Return the error which says that `cause` kept the file at `path` from being written."""
    reason = getattr(cause, "strerror", None) or cause
    return StorageError(
        f"{path}: cannot be written: {reason}. Check its folder, and the space on its disk."
    )


def is_stream(path: Path) -> bool:
    """Return whether `path` is a pipe, a device or an open descriptor such as /dev/stdout."""
    named = path.absolute()
    descriptor = named.parent.name == "fd" and named.parts[1] in ("dev", "proc")
    if descriptor or named in (Path("/dev/stdout"), Path("/dev/stderr")):
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Provide a temporary path to write to, and rename it to `path` if the block succeeds.

    Raises:
        StorageError: if the temporary file cannot be written or renamed.
    """
    if is_stream(path):
        yield path  # It is written to directly, and must never be replaced.
        return
    target = Path(os.path.realpath(path))  # A symbolic link stays, and its file is replaced.
    partial = target.with_name(f"{target.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        partial.unlink(missing_ok=True)  # A process that was killed may have had this id.
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except (OSError, sqlite3.OperationalError) as error:
        raise unwritable(path, error) from None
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
