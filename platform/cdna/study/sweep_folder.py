"""A sweep's folder, in which each run's result is kept as soon as it is known."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from socket import gethostname
from typing import Any

import msgspec

from cdna.documents.atomic import replacing, write_text
from cdna.documents.spreadsheets import write_csv
from cdna.errors import InputError, StorageError
from cdna.runs.output_folder import OutputFolder, write_json
from cdna.settings import Settings

FORMAT_VERSION = 1

Result = dict[str, Any]
"""A run's single values by the names of their columns, or only its `error` if it failed."""


class SweepManifest(msgspec.Struct, kw_only=True):
    """The content of `sweep.json`, which says what a sweep replays and what it varies."""

    version: int = FORMAT_VERSION
    trace_sha256: str
    settings: Settings
    """The settings before any is varied."""
    vary: dict[str, list[Any]]
    """The values of each varied key, and last those of `seed`."""


class SweepFolder(OutputFolder):
    """The folder of one sweep, with the paths of its files."""

    kind = "sweep"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.results = path / "results.csv"
        self._log = path / "runs.jsonl"

    @contextmanager
    def writing(
        self, manifest: SweepManifest, resume: bool
    ) -> Iterator[Callable[[str, Result], None]]:
        """Start or resume a sweep, and provide a function that keeps a result under its run's key.

        A sweep that is resumed may have more values and seeds than it began with.
        """
        with self._writing(resume):
            if self._manifest.exists():
                self._check_extends(self._read_manifest(SweepManifest, FORMAT_VERSION), manifest)
            write_json(self._manifest, manifest)
            write_text(self._settings, manifest.settings.to_toml())
            yield self._keep

    def kept(self) -> dict[str, Result]:
        """Return the latest result of each run by its key. A line that was cut short is ignored."""
        results = {}
        for line in self._log.read_bytes().splitlines() if self._log.exists() else ():
            with suppress(msgspec.DecodeError, UnicodeDecodeError):
                key, result = msgspec.json.decode(line, type=tuple[str, Result])
                results[key] = result
        return results

    def write_results(self, rows: Sequence[dict[str, Any]]) -> None:
        """Write `results.csv`."""
        with replacing(self.results) as path, path.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, rows[0], (row.values() for row in rows))

    def name_on_a_cluster(self, manifest: SweepManifest) -> str:
        """Return a name that this sweep has again when it is resumed, and that no other has."""
        whose = f"{gethostname()} {self.path.resolve()} {manifest.trace_sha256}"
        return sha256(whose.encode(errors="replace")).hexdigest()[:16]

    def _keep(self, key: str, result: Result) -> None:
        try:
            with self._log.open("ab") as file:
                # The line break comes first, to end a line that a kill cut short.
                file.write(b"\n" + msgspec.json.encode([key, result]))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise StorageError(f"{self._log}: cannot be written: {error.strerror}.") from None

    def _check_extends(self, begun: SweepManifest, now: SweepManifest) -> None:
        same_trace = begun.trace_sha256 == now.trace_sha256
        self._check_same_inputs(same_trace, begun.settings, now.settings)
        vary = msgspec.json.decode(msgspec.json.encode(now.vary))  # This turns tuples into lists.
        if vary.keys() != begun.vary.keys() or any(
            value not in vary[key] for key, values in begun.vary.items() for value in values
        ):
            listed = "; ".join(f"{key} over {values}" for key, values in begun.vary.items())
            raise InputError(
                f"{self.path}: varies {listed}. Resume with those keys, and at least those values."
            )
