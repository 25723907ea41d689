"""Limits on the size of input. Each is far above a city's day, and is checked before long work."""

from cdna.errors import InputError
from cdna.model.units import DAY_S

MAX_FILE_BYTES = 2**31
"""The largest size of a file. It also applies to a compressed file or an archive, once unpacked."""
MAX_ROWS = 20_000_000
MAX_CELL_LENGTH = 131_072
MAX_LINE_LENGTH = 2**24
MAX_ARCHIVE_DEPTH, MAX_ARCHIVE_MEMBERS = 3, 200_000
LONGEST_SESSION_S = 31 * DAY_S
_MAX_PACK_RATIO, _SMALL_BYTES = 200, 2**26


def check_size(name: str, unpacked_bytes: int, packed_bytes: int | None = None) -> None:
    """Refuse a file that is too large, or that unpacks to far more than its packed size."""
    if unpacked_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: holds over {MAX_FILE_BYTES:,} bytes. Split it into several files."
        )
    if packed_bytes is not None and unpacked_bytes > max(
        _MAX_PACK_RATIO * packed_bytes, _SMALL_BYTES
    ):
        raise InputError(
            f"{name}: unpacks to over {_MAX_PACK_RATIO} times its size, as no trace does. If it is "
            "one, unpack it first."
        )


def check_members(name: str, members: int) -> None:
    """Refuse the archive called `name` if it holds more than `MAX_ARCHIVE_MEMBERS` files."""
    if members > MAX_ARCHIVE_MEMBERS:
        raise InputError(f"{name}: holds over {MAX_ARCHIVE_MEMBERS:,} files. Unpack it first.")


def check_rows(name: str, rows: int) -> None:
    """Refuse the file called `name` if it has more than `MAX_ROWS` rows."""
    if rows > MAX_ROWS:
        raise InputError(f"{name}: has over {MAX_ROWS:,} rows. Split it into several files.")
