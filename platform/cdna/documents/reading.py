"""Reading users' files: text in any Unicode encoding, small JSON and TOML documents, and SQLite."""

import codecs
import json
import sqlite3
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from cdna.documents.wording import quoted
from cdna.errors import InputError

# UTF-32 comes first, because its little-endian byte order mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(head: bytes) -> str:
    """Detect a file's Unicode encoding from its first bytes, `head`. The default is UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 is recognised by the zero byte beside each ASCII character.
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > len(head[:200]) / 4 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def unreadable(path: Path, error: OSError) -> InputError:
    """Return the error that tells a user why the file at `path` cannot be read."""
    return InputError(f"{path}: cannot be read: {error.strerror or error}. Check the path.")


def read_text(path: Path) -> str:
    """Return a file's text, detecting its encoding and turning every line ending into a newline."""
    try:
        data = path.read_bytes()
        text = data.decode(unicode_encoding(data))
    except OSError as error:
        raise unreadable(path, error) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path) -> Any:
    """Parse the JSON file at `path`, rejecting any object that repeats a field.

    NaN is accepted here, so that validation can later name the field that holds it.
    """

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the field {quoted(name)} is given twice. Keep one.")
        return fields

    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. It should hold one JSON object.")
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Parse the TOML file at `path`, or raise `InputError` if it is unreadable or invalid."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


def open_read_only(path: Path, *, any_thread: bool = False) -> sqlite3.Connection:
    """Open an existing SQLite database, with a connection that cannot change it.

    With `any_thread`, several threads may use it, one at a time, as a streamed answer does.
    """
    uri = f"{path.resolve().as_uri()}?mode=ro"
    return sqlite3.connect(uri, uri=True, check_same_thread=not any_thread)
