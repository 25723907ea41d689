"""A run's folder: the files in it, and the checks and the lock that guard writing to it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import msgspec
from filelock import FileLock, Timeout

from cdna.documents.atomic import PARTIAL_SUFFIX, write_text
from cdna.documents.reading import read_json
from cdna.documents.validation import validated
from cdna.errors import InputError, StorageError
from cdna.identity.keys import device_key
from cdna.runs.summary import Summary
from cdna.settings import Settings, differences

FORMAT_VERSION = 2
_LOCK = ".lock"


class Manifest(msgspec.Struct, kw_only=True):
    """The content of `run.json`, which says what a run replays and how.

    This file is written first, and its presence marks a folder as a run.
    """

    version: int = FORMAT_VERSION
    trace_sha256: str
    ledger: str
    """Either "embedded", "none", or a node's URL without any part that could be a secret."""
    contract: str | None = None
    """The contract's address, if the run records to a node."""
    base: int = 0
    """How many batches that contract had before this run."""
    stream: str | None = None
    """The run's name on Kafka, if it goes through workers."""
    settings: Settings
    users: list[str]
    """The ids that the chain's addresses were derived from. The chain does not hold them."""
    dishonest: list[str] = []
    """The ids among `users` that the replay made unreliable or made cheat."""

    def names(self) -> dict[str, str]:
        """Return each user's id by its address."""
        return {device_key(self.settings.seed, user).address: user for user in self.users}


class RunFolder:
    """The folder of one run, with the paths of its files. The folder need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.chain = path / "chain.sqlite"
        self.index = path / "index.sqlite"
        self.rounds = path / "rounds.sqlite"
        self.report = path / "report.html"
        self._manifest = path / "run.json"
        self._summary = path / "summary.json"

    @classmethod
    def existing(cls, path: Path) -> Self:
        """Return the folder at `path`. Refuse it unless it holds a replay or a chain."""
        folder = cls(path)
        if not (folder.is_replay or folder.chain.is_file()):
            raise InputError(f"{path}: not a run folder. Give the `out=` of a replay.")
        return folder

    def manifest(self) -> Manifest:
        """Read and validate `run.json`. Refuse one that is in a newer format."""
        content = read_json(self._manifest)
        version = content.get("version") if isinstance(content, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{self.path}: made by a newer release, in format {version}. Upgrade.")
        return validated(content, Manifest, str(self._manifest))

    @property
    def is_replay(self) -> bool:
        """Whether a replay made the folder. If not, it is a recorder's, and holds only a chain."""
        return self._manifest.is_file()

    @property
    def finished(self) -> bool:
        """Whether the replay ran to its end, and so has written its summary."""
        return self._summary.exists()

    def summary(self) -> Summary:
        """Read and validate the `summary.json` of a finished run."""
        return validated(read_json(self._summary), Summary, str(self._summary))

    def amend(self, manifest: Manifest) -> None:
        """Replace `run.json`, to add what has become known since the run began."""
        _write_json(self._manifest, msgspec.structs.replace(manifest, version=FORMAT_VERSION))

    def finish(self, summary: Summary) -> None:
        """Write `summary.json`, which marks the run as finished."""
        _write_json(self._summary, summary)

    def check_free(self, resume: bool) -> None:
        """Refuse a folder whose contents a replay would destroy."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file. Give `out=` a new folder.")
        if self._manifest.exists():
            if not resume:
                raise InputError(
                    f"{self.path}: already holds a run. Pass `resume=True` to go on with it, "
                    "or give `out=` a new folder."
                )
        elif any(e.name != _LOCK and not self._is_scratch(e) for e in self.path.glob("*")):
            raise InputError(
                f"{self.path}: is not empty, and holds no run. Give `out=` a new folder."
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
                f"{self.path}: another process is writing this run. Let it end."
            ) from None
        except OSError as error:
            raise StorageError(f"{self.path}: cannot be written: {error.strerror}.") from None
        with lock:
            yield

    def begin(self, manifest: Manifest, resume: bool) -> None:
        """Start a run, or check that `manifest` matches the run that is being resumed.

        The caller must hold the lock.
        """
        self.check_free(resume)
        for leftover in filter(self._is_scratch, self.path.iterdir()):
            leftover.unlink()
        if self._manifest.exists():
            self._check_same(self.manifest(), manifest)
        else:
            _write_json(self._manifest, manifest)
        if not self.finished:
            write_text(self.path / "settings.toml", manifest.settings.to_toml())

    def _is_scratch(self, entry: Path) -> bool:
        """Return whether `entry` is a partial file that an interrupted write left behind.

        Until the folder has a manifest, only a partial manifest counts.
        """
        owners = (self._manifest.name,) if not self._manifest.exists() else ("",)
        return entry.name.startswith(owners) and PARTIAL_SUFFIX in entry.suffix

    def _check_same(self, begun: Manifest, now: Manifest) -> None:
        """Refuse to resume with a different trace, settings, use of Kafka or ledger."""
        if begun.trace_sha256 != now.trace_sha256:
            raise InputError(f"{self.path}: was begun with another trace. Resume with that one.")
        if changed := differences(begun.settings, now.settings):
            raise InputError(
                f"{self.path}: was begun with other settings: {'; '.join(changed)}. "
                f"Resume with `settings={self.path / 'settings.toml'}`."
            )
        if (begun.stream is None) != (now.stream is None):
            way = "with" if begun.stream else "without"
            raise InputError(f"{self.path}: was begun {way} `kafka=`. Resume {way} it.")
        if begun.ledger != now.ledger:
            raise InputError(
                f"{self.path}: was begun with `ledger={begun.ledger}`. Resume with that."
            )


def _write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(msgspec.to_builtins(content), indent=2, ensure_ascii=False) + "\n")
