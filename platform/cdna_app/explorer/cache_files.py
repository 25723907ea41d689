"""The explorer's files in the user's cache: where they are, and when they are deleted."""

import shutil
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from cdna.documents.atomic import PARTIAL_SUFFIX, unwritable
from cdna_app.cache import cache_folder

MOST_BYTES = 4 * 10**9
"""The most that finished runs' databases take together, unless the newest alone takes more."""
_ABANDONED_S = 3600


def private_folder() -> Path:
    """Return the folder of the databases. They hold positions, so only the user can enter it."""
    try:
        folder = cache_folder() / "explorer"
        folder.mkdir(mode=0o700, exist_ok=True)
        folder.chmod(0o700)
    except OSError as error:
        raise unwritable("the cache folder, which XDG_CACHE_HOME sets", error) from None
    return folder


class Scratch:
    """A folder in the cache that lasts as long as this object. Its lock shows that it is in use."""

    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="scratch-", dir=private_folder())
        self.path = Path(self._folder.name)
        self._lock = FileLock(self.path / "lock", thread_local=False)
        self._lock.acquire()

    def close(self) -> None:
        """Delete the folder."""
        self._lock.release()
        self._folder.cleanup()


def prune(keep: Path | None = None) -> None:
    """Delete what killed servers left, and the least recently used databases over the limit."""
    folder, long_ago = private_folder(), time.time() - _ABANDONED_S
    for path in [*folder.glob("scratch-*"), *folder.glob(f"*{PARTIAL_SUFFIX}")]:
        with suppress(OSError):  # It is locked, or another server has just deleted it.
            if path.stat().st_mtime < long_ago:
                _delete_abandoned(path)
    databases = []
    for path in folder.glob("*.sqlite"):
        with suppress(OSError):
            status = path.stat()
            databases.append((path == keep, status.st_mtime, status.st_size, path))
    total = 0
    for is_kept, _, size, path in sorted(databases, reverse=True):
        total += size
        if total > MOST_BYTES and not is_kept:
            path.unlink(missing_ok=True)


def _delete_abandoned(path: Path) -> None:
    if path.is_dir():
        with FileLock(path / "lock", timeout=0):
            shutil.rmtree(path)
    else:
        path.unlink()
