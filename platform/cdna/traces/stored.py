"""A trace as it was read, kept in one NumPy archive so that it can be replayed again.

The archive holds all that bears on a replay. It leaves out the account of how the files were read.
"""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import msgspec
from numpy.lib.format import read_array, write_array
from numpy.typing import NDArray

from cdna.documents.atomic import replacing
from cdna.errors import FaultError, InputError
from cdna.numeric.arrays import NONE
from cdna.traces.regions import Region
from cdna.traces.spectrum.measured import Spectrum, Tally
from cdna.traces.trace import Sessions, Trace, absent, is_absent
from cdna.traces.window import Window

FORMAT_VERSION = 1
_HEADER = "header.json"
_PARTS = ("sessions", "tracks", "fixed")
_WHOLE_NUMBERS = ("start_ms", "end_ms", "user", "market")
_UNREADABLE = (
    *(BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(msgspec.DecodeError, KeyError, ValueError, MemoryError),
)


class _Version(msgspec.Struct):
    version: int


class _SpectrumHeader(msgspec.Struct):
    receivers: int
    in_degrees: bool
    channel_mhz: float | None


class _Header(_Version):
    users: list[str]
    markets: list[str]
    degrees: tuple[float, float, float, float] | None
    regions: list[Region]
    window: Window
    spectrum: _SpectrumHeader | None


def store_trace(trace: Trace, path: Path) -> None:
    """Write `trace` to `path`, one column at a time."""
    measured = None
    if spectrum := trace.spectrum:
        measured = _SpectrumHeader(
            len(spectrum.receivers), spectrum.in_degrees, spectrum.channel_mhz
        )
    header = _Header(
        FORMAT_VERSION,
        trace.users,
        trace.markets,
        trace.degrees,
        trace.regions,
        trace.window,
        measured,
    )
    with replacing(path) as partial, ZipFile(partial, "w", ZIP_DEFLATED, compresslevel=1) as file:
        with file.open(_HEADER, "w") as member:
            member.write(msgspec.json.encode(header))
        for name, array in _arrays(trace):
            with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                write_array(member, array, allow_pickle=False)


def _arrays(trace: Trace) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield each array with its name. A column that no row gives is left out."""
    for part in _PARTS:
        for name, column in getattr(trace, part)._asdict().items():
            if name in _WHOLE_NUMBERS or (len(column) and not is_absent(column)):
                yield f"{part}/{name}", column
    if trace.spectrum:
        if trace.spectrum.places is not None:
            yield "spectrum/places", trace.spectrum.places
        for number, receiver in enumerate(trace.spectrum.receivers):
            for name, array in receiver._asdict().items():
                yield f"spectrum/{number}/{name}", array


def stored_trace(path: Path, fingerprint: str) -> Trace:
    """Read the trace at `path`, which must be the one with this `fingerprint`.

    Raises:
        InputError: if the file is in a newer format.
        FaultError: if it is damaged, or holds another trace.
    """
    try:
        with ZipFile(path) as file:
            text = file.read(_HEADER)
            version = msgspec.json.decode(text, type=_Version).version
            if version > FORMAT_VERSION:
                raise InputError(f"{path}: made by a newer release, in format {version}. Upgrade.")
            trace = _trace(file, msgspec.json.decode(text, type=_Header))
        if trace.fingerprint() != fingerprint:
            raise ValueError("it is not the trace that the run replayed")
    except InputError:
        raise
    except _UNREADABLE as error:
        raise FaultError(f"{path} is damaged: {error}.") from None
    return trace


def _trace(file: ZipFile, header: _Header) -> Trace:
    sessions, tracks, fixed = (_rows(file, part, header) for part in _PARTS)
    if not len(sessions.user) + len(tracks.user):
        raise ValueError("it has no sessions")
    return Trace(
        header.users,
        header.markets,
        sessions,
        tracks,
        fixed,
        skipped={},
        notes=[],
        found=[],
        degrees=header.degrees,
        regions=header.regions,
        window=header.window,
        spectrum=_spectrum(file, header.spectrum) if header.spectrum else None,
    )


def _rows(file: ZipFile, part: str, header: _Header) -> Sessions:
    columns = {
        name: _array(file, f"{part}/{name}", "i" if name in _WHOLE_NUMBERS else "f", 1)
        for name in Sessions._fields
        if name in _WHOLE_NUMBERS or f"{part}/{name}.npy" in file.namelist()
    }
    count = len(columns["user"])
    rows = Sessions._make(columns.get(name, absent(count)) for name in Sessions._fields)
    if any(len(column) != count for column in rows):
        raise ValueError(f"the columns of {part} differ in length")
    is_user = (rows.user >= 0) & (rows.user < len(header.users))
    is_market = (rows.market >= NONE) & (rows.market < len(header.markets))
    if not (is_user & is_market).all():
        raise ValueError(f"{part} has an unknown user or market")
    return rows


def _spectrum(file: ZipFile, header: _SpectrumHeader) -> Spectrum:
    receivers = [
        Tally(
            _array(file, f"spectrum/{number}/time_s", "i", 1),
            _array(file, f"spectrum/{number}/idle", "iuf", 2),
            _array(file, f"spectrum/{number}/seen", "iuf", 2),
        )
        for number in range(header.receivers)
    ]
    has_places = "spectrum/places.npy" in file.namelist()
    places = _array(file, "spectrum/places", "f", 2) if has_places else None
    return Spectrum(receivers, places, header.in_degrees, header.channel_mhz, [], [])


def _array(file: ZipFile, name: str, kinds: str, dimensions: int) -> NDArray[Any]:
    """Read an array whose type must be of one of NumPy's `kinds`."""
    with file.open(f"{name}.npy") as member:
        array = read_array(member, allow_pickle=False)
    if array.dtype.kind not in kinds or array.ndim != dimensions:
        raise ValueError(f"{name} has the wrong type or shape")
    return array
