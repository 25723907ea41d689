"""Decoding a file's bytes into lines, whatever its encoding and its line endings."""

import codecs
import io
import re
from collections.abc import Generator, Iterator
from typing import IO, NamedTuple

import numpy as np

from cdna.documents.reading import unicode_encoding
from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.traces.limits import MAX_LINE_LENGTH, check_rows
from cdna.traces.table import NotATraceError

_HEAD_BYTES, _CHUNK_BYTES = 2**16, 2**20
_WESTERN = "cp1252"
_OTHER_PAGES = ["cp1251", "cp1250", "cp1253", "gbk", "cp932", "cp949", "big5"]
_WESTERN_WORD = re.compile(r"(?:[ -~]|[À-ÿŠšŽžŒœŸ€°µ–—‘’“”…§·\xa0]{1,2}(?![^ -~]))+")


class Text(NamedTuple):
    """An open text file, with the encoding that was chosen for it."""

    name: str
    head: str
    """The beginning of the text, from which its format is recognised."""
    file: IO[bytes]
    encoding: str
    notes: list[str]

    def lines(self) -> Generator[str, None, None]:
        """Yield the lines from the start of the file, each with its line ending."""
        first = 1
        for chunk in self.chunks():
            lines = self.lines_of(chunk, first)
            first += len(lines)
            yield from lines

    def chunks(self) -> Iterator[str]:
        """Yield the text from the start of the file, in pieces of whole lines."""
        self.file.seek(0)
        text, length = io.TextIOWrapper(self.file, self.encoding, newline=""), _HEAD_BYTES
        try:
            while chunk := text.read(length):
                yield chunk + text.readline(MAX_LINE_LENGTH)
                length = _CHUNK_BYTES
        except UnicodeError:
            raise InputError(
                f"{self.name}: not valid {self.encoding} text. Name its encoding with `encoding=`."
            ) from None
        finally:
            if not self.file.closed:
                text.detach()

    def lines_of(self, chunk: str, first: int) -> list[str]:
        """Split a chunk, whose `first` line has this number in the file, and check each line."""
        lines = io.StringIO(chunk, newline="").readlines()
        if is_ordinary(chunk):
            return lines
        for number, line in enumerate(lines, first):
            if len(line) >= MAX_LINE_LENGTH:
                raise InputError(
                    f"{self.name}: line {number} has over {MAX_LINE_LENGTH:,} characters."
                )
            if "\0" in line:
                raise InputError(
                    f"{self.name}: line {number} is not text, nor is the file xlsx or Parquet."
                )
        return [line.lstrip("\ufeff").rstrip("\x1a") for line in lines]


def is_ordinary(chunk: str) -> bool:
    """Return whether no line of `chunk` can need to be refused or cleaned."""
    return len(chunk) < MAX_LINE_LENGTH and not any(mark in chunk for mark in "\0\ufeff\x1a")


def as_text(name: str, file: IO[bytes], given: str | None) -> Text:
    """Prepare to read `file` as text, in the `given` encoding or else in a detected one."""
    head, notes = file.read(_HEAD_BYTES), []
    encoding = unicode_encoding(head)
    if encoding == "utf-8-sig" and not given and b"\0" in head[:256]:
        raise NotATraceError(f"{name}: is not text, nor is it xlsx or Parquet.")
    foreign = _scan(name, file)
    if given:
        try:
            encoding = codecs.lookup(given).name
            "".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(
                f"`encoding=`: {quoted(given)} is unknown. Try cp1252 or gbk."
            ) from None
    elif encoding == "utf-8-sig" and foreign:
        _refuse_damaged_utf8(name, foreign)
        encoding, example = _code_page(foreign)
        notes.append(
            f"{name} is not UTF-8, and is read as {encoding}, with {quoted(example)}; "
            "--encoding names another."
        )
    try:
        beginning = head.decode(encoding, "ignore")
    except UnicodeError:
        beginning = ""
    return Text(name, re.sub("\r\n?", "\n", beginning.lstrip("\ufeff")), file, encoding, notes)


def _scan(name: str, file: IO[bytes]) -> list[bytes]:
    """Check the number of lines. If the file is not UTF-8, return some of its non-ASCII words."""
    file.seek(0)
    decoder, lines, words = codecs.getincrementaldecoder("utf-8")(), 0, list[bytes]()
    while True:
        chunk = file.read(_CHUNK_BYTES)
        codes = np.frombuffer(chunk, np.uint8)  # NumPy counts far faster than `bytes.count` does.
        lines += max(int(np.count_nonzero(codes == ending)) for ending in b"\n\r")
        check_rows(name, lines)
        try:
            if not words:
                decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError:
            pieces = (
                piece[:100] for piece in re.split(rb"[\x00-\x3f]+", chunk) if not piece.isascii()
            )
            words = sorted(set(pieces))[:500] or [b"\xff"]
        if not chunk:
            return words


def _refuse_damaged_utf8(name: str, words: list[bytes]) -> None:
    """Refuse a file that is UTF-8 apart from a few stray bytes.

    Reading the whole file in a code page because of those bytes would garble every other name.
    """
    texts = [word.decode(errors="replace") for word in words]
    damaged = [text for text in texts if "\ufffd" in text]
    if 2 * len(damaged) <= len(texts):
        raise InputError(
            f"{name}: is UTF-8 but for a stray byte in {quoted((damaged or texts)[0])}. Mend that, "
            "or name another encoding with `encoding=`."
        )


def _code_page(words: list[bytes]) -> tuple[str, str]:
    """Guess the code page of `words`, and return it with one decoded word as an example.

    The guess is Western European if that puts the accented letters among plain ones. Otherwise it
    is the most likely of the other code pages.
    """
    sample = b" ".join(words)
    western = sample.decode(_WESTERN, "replace")
    if not _WESTERN_WORD.fullmatch(western):
        from charset_normalizer import from_bytes

        if best := from_bytes(
            b" ".join([sample] * 8), cp_isolation=_OTHER_PAGES, threshold=1
        ).best():
            return best.encoding, words[0].decode(best.encoding, "replace")
    return _WESTERN, words[0].decode(_WESTERN, "replace")
