"""Opening the files of a trace, which may be compressed, or lie in a folder or an archive."""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NamedTuple

from cdna.documents.reading import unreadable
from cdna.documents.wording import printable, quoted
from cdna.errors import InputError
from cdna.traces.limits import MAX_ARCHIVE_DEPTH, check_members, check_size

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zX": lzma.open,
}
_DAMAGE = (
    *(EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile),
    *(tarfile.TarError, UnicodeDecodeError),
)
_STRAY = re.compile(
    r"(^|/)(\.[^./]|__MACOSX/|~\$|(read_?me|licen[cs]e|copying|thumbs\.db$|desktop\.ini$))"
    r"|\.(pdf|md|rst|html?|docx?|pptx?|png|jpe?g|gif|svg|py|ipynb|sh|bak)$",
    re.IGNORECASE,
)
_CHUNK_BYTES = 2**22

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class OpenFile(NamedTuple):
    """An unpacked file in which a reader can seek. It is closed when the next one is asked for."""

    name: str
    content: IO[bytes]
    is_member: bool
    """Whether it was found in a folder or an archive, and not named by the user."""
    share_read: Callable[[], float]
    """Returns how far the reading has come through the file on disk that holds this one."""


class DiskFile(NamedTuple):
    """A file on disk, which may be an archive of many."""

    path: Path
    size: int
    is_member: bool

    def unpacked(self, strays: list[str]) -> Generator[OpenFile, None, None]:
        """Yield this file or, if it is an archive, its members. Add the stray ones to `strays`."""
        name = str(self.path)
        check_size(name, self.size)
        try:
            with ExitStack() as stack:
                file: IO[bytes] = stack.enter_context(self.path.open("rb"))
                size = self.size
                if not self.path.is_file():  # A reader cannot seek in a pipe.
                    file = stack.enter_context(_Unpacker(name, None, strays).copy(file))
                    size = _size_of(file)
                yield from _Unpacker(name, size, strays).files(name, file, self.is_member)
        except OSError as error:
            raise unreadable(self.path, error) from None


def files_at(path: Path, strays: list[str]) -> list[DiskFile]:
    """Return the file at `path`, or all files below that folder. Add the stray ones to `strays`."""

    def refuse(error: OSError) -> None:
        raise error

    try:
        if not path.is_dir():
            return [DiskFile(path, path.stat().st_size, is_member=False)]
        found = []
        walk = os.walk(path, onerror=refuse)
        for each in sorted(
            Path(at, name) for at, folders, names in walk for name in names + folders
        ):
            if each.is_file() and not _STRAY.search(each.relative_to(path).as_posix()):
                found.append(DiskFile(each, each.stat().st_size, is_member=True))
            elif each.is_symlink() or not each.is_dir():
                strays.append(str(each))
        return found
    except OSError as error:
        raise unreadable(Path(error.filename or path), error) from None


class _Unpacker:
    """Unpacks one file on disk. The limits on size apply to all that comes out of it, together."""

    def __init__(self, name: str, packed_bytes: int | None, strays: list[str]) -> None:
        self._name, self._packed_bytes, self._strays = name, packed_bytes, strays
        self._unpacked_bytes = self._members = 0

    def files(
        self, name: str, file: IO[bytes], is_member: bool, depth: int = 0
    ) -> Iterator[OpenFile]:
        """Yield the plain files in `file`, which lies within `depth` archives."""
        with ExitStack() as stack:
            with _unpacking(name):
                if unpack := _decompressor(file):
                    file = stack.enter_context(self.copy(unpack(file)))
                size, members = _size_of(file), _members(file, stack)
            if members is None:
                yield OpenFile(name, file, is_member, lambda: file.tell() / max(size, 1))
                return
            if depth == MAX_ARCHIVE_DEPTH:
                raise InputError(f"{name}: is an archive in {depth} others. Unpack it first.")
            self._members += len(members)
            check_members(self._name, self._members)
            if unpack or depth:  # The members' bytes are counted in place of the archive's own.
                self._unpacked_bytes -= size
            for number, (inner, opener) in enumerate(members):
                member = f"{name}/{printable(inner)}"
                if _STRAY.search(inner):
                    self._strays.append(member)
                    continue
                with _unpacking(member), opener() as packed:
                    copy = self.copy(packed)
                with copy:
                    for each in self.files(member, copy, True, depth + 1):
                        yield each._replace(share_read=partial(_share, number, len(members), each))

    def copy(self, source: IO[bytes]) -> IO[bytes]:
        """Copy `source` to a temporary file, within the limits."""
        with ExitStack() as stack:
            copy = stack.enter_context(SpooledTemporaryFile(_CHUNK_BYTES))
            while chunk := source.read(_CHUNK_BYTES):
                self._unpacked_bytes += copy.write(chunk)
                check_size(self._name, self._unpacked_bytes, self._packed_bytes)
            copy.seek(0)
            stack.pop_all()
            return copy


def _share(number: int, count: int, member: OpenFile) -> float:
    return (number + member.share_read()) / count


def _decompressor(file: IO[bytes]) -> Callable[[IO[bytes]], Any] | None:
    signature = _peek(file, 0, 4)
    return next((how for mark, how in _COMPRESSED.items() if signature.startswith(mark)), None)


def _members(file: IO[bytes], stack: ExitStack) -> list[tuple[str, _Opener]] | None:
    """Return the name and the opener of each file in a zip or a tar, or None for other files."""
    members: list[tuple[str, Any]]
    if _peek(file, 0, 4) in (b"PK\x03\x04", b"PK\x05\x06"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        file.seek(0)
        if "[Content_Types].xml" in archive.namelist():  # A workbook is a zip too.
            return None
        entries = (each for each in archive.infolist() if not each.filename.endswith("/"))
        members = [(each.filename, partial(archive.open, each)) for each in entries]
    elif _peek(file, 257, 6) in (b"ustar\0", b"ustar "):
        tar = stack.enter_context(tarfile.open(fileobj=file, mode="r:"))  # noqa: SIM115
        members = [(each.name, partial(tar.extractfile, each)) for each in tar if each.isfile()]
    else:
        return None
    return sorted(((name.replace("\\", "/"), how) for name, how in members), key=lambda m: m[0])


def _peek(file: IO[bytes], at: int, count: int) -> bytes:
    file.seek(at)
    found = file.read(count)
    file.seek(0)
    return found


def _size_of(file: IO[bytes]) -> int:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    """Turn the errors of a decompressor or an archive into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, ValueError):
        raise InputError(
            f"{name}: is compressed, and damaged or cut short. Fetch it again."
        ) from None
    except RuntimeError as error:  # This is how zipfile reports a password or an unknown method.
        cause = (
            "is encrypted" if "password" in str(error) else f"cannot be unpacked ({quoted(error)})"
        )
        raise InputError(f"{name}: {cause}. Unpack the archive first.") from None
