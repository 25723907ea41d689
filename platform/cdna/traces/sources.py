"""Reading every table of the files, folders and frames that a user names, and showing progress."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path, PurePosixPath

from cdna.documents.progress import OnProgress
from cdna.documents.wording import plural
from cdna.errors import InputError
from cdna.traces.files import DiskFile, OpenFile, files_at
from cdna.traces.formats import tables_in
from cdna.traces.kinds import Purpose
from cdna.traces.limits import check_rows
from cdna.traces.names import Namers
from cdna.traces.sessions import Reading, read_table
from cdna.traces.table import NotATraceError, ReadOptions, Source
from cdna.traces.trace import EXAMPLES_KEPT


class SourceReader:
    """Reads the sources of one trace. `notes` says which files it passed over."""

    def __init__(self, namers: Namers, on_progress: OnProgress) -> None:
        self._namers, self._on_progress = namers, on_progress
        self.notes: list[str] = []

    def read(
        self, sources: Sequence[Source], options: ReadOptions, purpose: Purpose
    ) -> list[Reading]:
        """Return a reading of each table in `sources`. Progress is counted in megabytes."""
        self._options, self._purpose = options, purpose
        folders = [_Contents(source) for source in sources if isinstance(source, Path)]
        self._done_bytes = 0
        self._total_bytes = sum(file.size for folder in folders for file in folder.files)
        contents = iter(folders)
        return [
            reading
            for source in sources
            for reading in (
                self._in_path(next(contents))
                if isinstance(source, Path)
                else self._in_frame(source)
            )
        ]

    def _in_frame(self, frame: Source) -> list[Reading]:
        from cdna.traces.formats.data_frame import read_frame

        assert not isinstance(frame, Path)
        return [read_table(read_frame(frame), self._options, self._namers, self._purpose)]

    def _in_path(self, contents: "_Contents") -> list[Reading]:
        for on_disk in contents.files:
            rows = 0
            with closing(on_disk.unpacked(contents.strays)) as files:
                for file in files:
                    try:
                        readings = list(self._in_file(file, on_disk))
                    except NotATraceError as error:
                        if not file.is_member:
                            raise
                        contents.refused[file.name] = error
                    else:
                        contents.readings.append((file.name, readings))
                        rows += sum(each.rows_read for each in readings)
                        check_rows(str(on_disk.path), rows)
            self._done_bytes += on_disk.size
        return contents.without_strays(self.notes)

    def _in_file(self, file: OpenFile, on_disk: DiskFile) -> Iterator[Reading]:
        def show_progress() -> None:
            done_bytes = self._done_bytes + file.share_read() * on_disk.size
            self._on_progress(int(done_bytes / 1e6), max(self._total_bytes // 10**6, 1))

        for table in tables_in(file.name, file.content, self._options, self._purpose):
            yield read_table(table, self._options, self._namers, self._purpose, show_progress)


class _Contents:
    """The files at one path, and what came of reading each."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.strays: list[str] = []
        self.files = files_at(path, self.strays)
        self.readings: list[tuple[str, list[Reading]]] = []
        self.refused: dict[str, NotATraceError] = {}

    def without_strays(self, notes: list[str]) -> list[Reading]:
        """Return the readings, and add a note on the files that are no part of the trace.

        A file that gave no row is stray too, unless its name ends like that of one that gave some.
        """
        if not self.readings:
            reason = f"{self._path}: holds no trace, only {plural(len(self.strays), 'other file')}."
            endings = list(map(_ending, self.refused))
            likeliest = max(self.refused, key=lambda n: endings.count(_ending(n)), default="")
            raise self.refused.get(likeliest) or InputError(reason)
        useful = {_ending(name) for name, each in self.readings if any(len(r.lines) for r in each)}
        kept = []
        for name, readings in self.readings:
            if _ending(name) in useful or not useful:
                kept += readings
            else:
                self.strays.append(name)
        alike = [error for name, error in self.refused.items() if _ending(name) in useful]
        if strays := [*self.refused, *self.strays]:
            listed = ", ".join(strays[:EXAMPLES_KEPT]) + ", ..." * (len(strays) > EXAMPLES_KEPT)
            notes.append(
                f"In {self._path}, {plural(len(strays), 'stray file')} passed over: {listed}."
            )
        if alike:
            notes.append(f"Of those, {len(alike):,} look like the trace's own, such as {alike[0]}")
        return kept


def _ending(name: str) -> str:
    return PurePosixPath(name).suffix.lower()
