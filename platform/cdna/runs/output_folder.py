"""What the folders of runs and of sweeps share: the checks and the lock that guard writing."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import msgspec
from filelock import FileLock, Timeout

from cdna.documents.atomic import PARTIAL_SUFFIX, write_text
from cdna.documents.reading import read_json
from cdna.documents.validation import validated
from cdna.errors import InputError, ServiceError, StorageError
from cdna.runs.interrupts import RESUME_NOTE, is_interrupt
from cdna.settings import Settings, differences

T = TypeVar("T")
SCRATCH_PREFIX = "cdna-run-"
"""How the name of a temporary folder begins. It is deleted, so its run cannot be resumed."""
_LOCK = ".lock"


class OutputFolder:
    """A folder that one process fills, and that another can go on with if it is cut short.

    Its manifest is written first, and marks the folder as one of this kind. The folder need not
    exist yet.
    """

    kind: ClassVar[str]
    """What the folder holds, such as "run". The manifest is named after it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.report = path / "report.html"
        self._manifest = path / f"{self.kind}.json"
        self._settings = path / "settings.toml"

    def own_files(self) -> list[Path]:
        """Return the paths of the files that hold its data. The report is only made from them."""
        paths = (each for each in vars(self).values() if isinstance(each, Path))
        return [path for path in paths if path not in (self.path, self.report)]

    def check_free(self, resume: bool) -> None:
        """Refuse a folder whose contents would be destroyed by writing to it."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file. Give `out=` a new folder.")
        if self._manifest.exists():
            if not resume:
                raise InputError(
                    f"{self.path}: already holds a {self.kind}. Pass `resume=True` to go on with "
                    "it, or give `out=` a new folder."
                )
        elif any(e.name != _LOCK and not self._is_scratch(e) for e in self.path.glob("*")):
            raise InputError(
                f"{self.path}: is not empty, and holds no {self.kind}. Give `out=` a new folder."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create the folder if needed, and hold its write lock. Refuse if another process has it.

        The operating system releases the lock when a process dies, whatever the cause.
        """
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.path / _LOCK).acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{self.path}: another process is writing this {self.kind}. Let it end."
            ) from None
        except OSError as error:
            raise StorageError(f"{self.path}: cannot be written: {error.strerror}.") from None
        with lock:
            yield

    @contextmanager
    def _writing(self, resume: bool) -> Iterator[None]:
        """Lock the folder, and clear away partial files. Say how to go on if it is cut short."""
        with self.locked():
            self.check_free(resume)
            for leftover in filter(self._is_scratch, self.path.iterdir()):
                leftover.unlink()
            try:
                yield
            except BaseException as error:
                passing = isinstance(error, StorageError | ServiceError) or is_interrupt(error)
                if passing and not self.path.name.startswith(SCRATCH_PREFIX):
                    error.add_note(RESUME_NOTE)
                raise

    def _read_manifest(self, kind: type[T], newest_version: int) -> T:
        """Read and validate the manifest. Refuse one that is in a newer format."""
        content = read_json(self._manifest)
        version = content.get("version") if isinstance(content, dict) else None
        if isinstance(version, int) and version > newest_version:
            raise InputError(f"{self.path}: made by a newer release, in format {version}. Upgrade.")
        return validated(content, kind, str(self._manifest))

    def _check_same_inputs(self, same_trace: bool, begun: Settings, now: Settings) -> None:
        """Refuse to resume with another trace or other settings."""
        if changed := differences(begun, now):
            raise InputError(
                f"{self.path}: was begun with other settings: {'; '.join(changed)}. "
                f"Resume with `settings={self._settings}`."
            )
        if not same_trace:
            raise InputError(
                f"{self.path}: was begun with another trace, or with other options for reading it. "
                "Resume with those."
            )

    def _is_scratch(self, entry: Path) -> bool:
        """Return whether `entry` is a partial file that an interrupted write left behind.

        Until the folder has a manifest, only a partial manifest counts.
        """
        owners = (self._manifest.name,) if not self._manifest.exists() else ("",)
        return entry.name.startswith(owners) and PARTIAL_SUFFIX in entry.suffix


def write_json(path: Path, content: Any) -> None:
    """Create or replace the file at `path` atomically, with `content` as indented JSON."""
    write_text(path, json.dumps(msgspec.to_builtins(content), indent=2, ensure_ascii=False) + "\n")
