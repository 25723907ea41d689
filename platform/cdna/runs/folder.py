"""A run's folder: the files in it, and the manifest that says what the run replays."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import msgspec

from cdna.documents.atomic import write_text
from cdna.documents.reading import read_json
from cdna.documents.validation import validated
from cdna.errors import InputError
from cdna.identity.keys import device_key
from cdna.runs.output_folder import OutputFolder, write_json
from cdna.runs.summary import Summary
from cdna.settings import Settings
from cdna.traces.regions import Region

FORMAT_VERSION = 2


class Manifest(msgspec.Struct, kw_only=True):
    """The content of `run.json`, which says what a run replays and how."""

    version: int = FORMAT_VERSION
    trace_sha256: str
    ledger: str
    """Either "embedded", "none", or a node's URL without any part that could be a secret."""
    contract: str | None = None
    """The contract's address, if the run records to a node."""
    base: int = 0
    """How many batches that contract had before this run."""
    ledger_version: int = 1
    """The version of that contract, or of the embedded chain's. It is 1 with no ledger."""
    stream: str | None = None
    """The run's name on Kafka, if it goes through workers."""
    settings: Settings
    users: list[str]
    """The ids that the chain's addresses were derived from. The chain does not hold them."""
    dishonest: list[str] = []
    """The ids among `users` that the replay made unreliable or made cheat."""
    regions: list[Region] | None = None
    """The way back from the replay's plane to the trace's own coordinates. Version 1 has none."""

    def names(self) -> dict[str, str]:
        """Return each user's id by its address."""
        return {device_key(self.settings.seed, user).address: user for user in self.users}


class RunFolder(OutputFolder):
    """The folder of one run, with the paths of its files."""

    kind = "run"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.chain = path / "chain.sqlite"
        self.index = path / "index.sqlite"
        self.rounds = path / "rounds.sqlite"
        self.records = path / "records.sqlite"
        self.evidence = path / "evidence.sqlite"
        self.trace = path / "trace.npz"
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
        return self._read_manifest(Manifest, FORMAT_VERSION)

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
        write_json(self._manifest, msgspec.structs.replace(manifest, version=FORMAT_VERSION))

    def finish(self, summary: Summary) -> None:
        """Write `summary.json`, which marks the run as finished."""
        write_json(self._summary, summary)

    @contextmanager
    def writing(self, manifest: Manifest, resume: bool) -> Iterator[None]:
        """Start a run, or check that `manifest` matches the run that is being resumed."""
        with self._writing(resume):
            if self.is_replay:
                self._check_same(self.manifest(), manifest)
            else:
                write_json(self._manifest, manifest)
            if not self.finished:
                write_text(self._settings, manifest.settings.to_toml())
            yield

    def _check_same(self, begun: Manifest, now: Manifest) -> None:
        """Refuse to resume with a different trace, settings, use of Kafka or ledger."""
        same_trace = begun.trace_sha256 == now.trace_sha256
        self._check_same_inputs(same_trace, begun.settings, now.settings)
        if (begun.stream is None) != (now.stream is None):
            way = "with" if begun.stream else "without"
            raise InputError(f"{self.path}: was begun {way} `kafka=`. Resume {way} it.")
        if begun.ledger != now.ledger:
            raise InputError(
                f"{self.path}: was begun with `ledger={begun.ledger}`. Resume with that."
            )
