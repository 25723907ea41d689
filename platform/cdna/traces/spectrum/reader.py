"""Reading the files, folders and frames of measured spectrum that a user names."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from tempfile import SpooledTemporaryFile

from cdna.documents.progress import OnProgress
from cdna.documents.reading import unicode_encoding
from cdna.documents.wording import plural
from cdna.errors import InputError
from cdna.model.ranges import MAX_CHANNELS
from cdna.traces.encoding import as_text
from cdna.traces.files import OpenFile, files_at
from cdna.traces.formats import tables_in
from cdna.traces.names import Namers
from cdna.traces.spectrum.channels import SpectrumOptions
from cdna.traces.spectrum.hops import HopReader, delimiter_of
from cdna.traces.spectrum.measured import Spectrum
from cdna.traces.spectrum.occupancy import Occupancy
from cdna.traces.spectrum.recording import Recording
from cdna.traces.spectrum.table import Rows, has_titles, read_rows, spectrum_of
from cdna.traces.table import NotATraceError, ReadOptions, Source, Table

_HEAD_BYTES, _IN_MEMORY_BYTES = 2**16, 2**22
_MOST_CHANNELS_SHOWN = 100_000
_MOST_NOTES = 10
_USUAL, _AS_WRITTEN = SpectrumOptions(), ReadOptions()


def read_spectrum(
    sources: Sequence[Source],
    options: SpectrumOptions = _USUAL,
    how: ReadOptions = _AS_WRITTEN,
    on_progress: OnProgress = lambda done, total: None,
) -> Spectrum:
    """Read recordings, or tables, as the channels of a replay.

    Only `encoding` and `lat_first` are taken from `how`. Progress is counted in megabytes.
    """
    with _read(sources, how, on_progress) as found:
        if not found.tables:
            return Occupancy(found.recording, options, MAX_CHANNELS, found.notes).spectrum()
        table = found.tables[0].name
        if found.recording.sweeps:
            raise InputError(f"{table}: is a table, and other files are sweeps. Give one kind.")
        if options != _USUAL:
            raise InputError(
                f"{table}: is a table of channels. Leave out `band=`, `channel_mhz=` and "
                "`threshold_db=`, which are for a receiver's sweeps."
            )
        return spectrum_of(found.tables, found.namers, found.notes)


@contextmanager
def open_recording(
    paths: Sequence[Path],
    options: SpectrumOptions = _USUAL,
    how: ReadOptions = _AS_WRITTEN,
    on_progress: OnProgress = lambda done, total: None,
) -> Iterator[Occupancy]:
    """Read recordings as `read_spectrum` does, and provide their channels for a block."""
    with _read(paths, how, on_progress) as found:
        for table in found.tables:
            raise InputError(
                f"{table.name}: is a table of channels, and has no sweeps to show. "
                "cdna inspect and cdna replay take it with `spectrum=`."
            )
        yield Occupancy(found.recording, options, _MOST_CHANNELS_SHOWN, found.notes)


@contextmanager
def _read(
    sources: Sequence[Source], how: ReadOptions, on_progress: OnProgress
) -> Iterator["_Found"]:
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as spool:
        found = _Found(Recording(spool), how)
        found.add_paths([each for each in sources if isinstance(each, Path)], on_progress)
        for frame in (each for each in sources if not isinstance(each, Path)):
            from cdna.traces.formats.data_frame import read_frame

            found.add_table(read_frame(frame), lambda: None)
        if not (found.tables or found.recording.readings):
            raise InputError(f"{sources[0]}: holds no reading that is a number. Record it again.")
        if len(found.notes) > _MOST_NOTES:
            more = plural(len(found.notes) - _MOST_NOTES + 1, "more note")
            found.notes[_MOST_NOTES - 1 :] = [f"The spectrum's other files have {more}."]
        yield found


class _Found:
    """The sweeps and the tables that have been read so far."""

    def __init__(self, recording: Recording, how: ReadOptions) -> None:
        self.recording, self.namers = recording, Namers.new()
        self.tables: list[Rows] = []
        self.notes: list[str] = []
        self._how = ReadOptions(encoding=how.encoding, lat_first=how.lat_first)

    def add_paths(self, paths: Sequence[Path], on_progress: OnProgress) -> None:
        """Read all files at `paths`. Those in a folder or an archive may be stray."""
        strays: list[str] = []
        on_disk = [file for path in paths for file in files_at(path, strays)]
        done_bytes, total_mb = 0, max(sum(file.size for file in on_disk) // 10**6, 1)

        def show_progress(file: OpenFile, size: int) -> None:
            on_progress(int((done_bytes + file.share_read() * size) / 1e6), total_mb)

        for packed in on_disk:
            with closing(packed.unpacked(strays)) as files:
                for file in files:
                    try:
                        self._add_file(file, partial(show_progress, file, packed.size))
                    except NotATraceError:
                        if not file.is_member:
                            raise
                        strays.append(file.name)
            done_bytes += packed.size
        if paths and not (self.tables or self.recording.sweeps):
            raise InputError(f"{paths[0]}: holds no sweeps, and no table of availability.")
        if strays:
            passed = f"{plural(len(strays), 'stray file')} passed over, such as {strays[0]}"
            self.notes.insert(0, f"Beside the spectrum, {passed}.")

    def add_table(self, table: Table, on_step: Callable[[], None]) -> None:
        """Read a table of availability."""
        self.tables.append(read_rows(table, self._how, self.namers, self.notes, on_step))

    def _add_file(self, file: OpenFile, on_step: Callable[[], None]) -> None:
        head = file.content.read(_HEAD_BYTES)
        file.content.seek(0)
        lines = head.decode(unicode_encoding(head), "ignore").replace("\r", "\n")
        # A table's rows can have a date, a time and four numbers too.
        if (delimiter := delimiter_of(lines.lstrip("\ufeff"))) and not has_titles(lines):
            text = as_text(file.name, file.content, self._how.encoding)
            for hops in HopReader(text, delimiter, self.recording.sweeps, self.notes):
                self.recording.add(hops)
                on_step()
        else:
            for table in tables_in(file.name, file.content, self._how):
                self.add_table(table, on_step)
