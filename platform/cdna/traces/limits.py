"""The most that a reader takes. Each is far above a city's day, and is checked before long work."""

from cdna.errors import InputError
from cdna.model.units import DAY_S

MAX_FILE_BYTES = 2**31
"""Also when unpacked."""
MAX_ROWS = 20_000_000
MAX_CELL_LENGTH = 131_072
MAX_LINE_LENGTH = 2**24
LONGEST_SESSION_S = 31 * DAY_S
_MOST_SHRINKING, _SMALL_BYTES = 200, 2**26


def check_size(name: str, unpacked_bytes: int, packed_bytes: int | None = None) -> None:
    if unpacked_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: holds over {MAX_FILE_BYTES:,} bytes. Split it into several files."
        )
    if packed_bytes is not None and unpacked_bytes > max(
        _MOST_SHRINKING * packed_bytes, _SMALL_BYTES
    ):
        raise InputError(
            f"{name}: unpacks to over {_MOST_SHRINKING} times its size, as no trace does. If it is "
            "one, unpack it first."
        )


def check_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name}: has over {MAX_ROWS:,} rows. Split it into several files.")
