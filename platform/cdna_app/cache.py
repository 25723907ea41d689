"""The user's cache folder, which keeps downloaded services and indexes of live chains."""

import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock


def cache_folder() -> Path:
    """Return the `cdna` folder in `$XDG_CACHE_HOME` or `~/.cache`, and create it if need be."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cdna")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cached(name: str, fill: Callable[[Path], None]) -> Path:
    """Return the folder `name` in the cache, and have `fill` write its contents if it is missing.

    The folder appears only once `fill` has succeeded, so it is never left half filled.
    """
    base = cache_folder()
    with FileLock(base / f"{name}.lock"):
        if not (base / name).exists():
            with TemporaryDirectory(dir=base) as scratch:
                folder = Path(scratch, name)
                folder.mkdir()
                fill(folder)
                folder.rename(base / name)
    return base / name
