"""A trace as the replay sees it: sessions in metres, in an order that owes nothing to the file."""

from dataclasses import dataclass, field
from enum import StrEnum
from hashlib import sha256
from typing import NamedTuple

import msgspec
import numpy as np

from cdna.arrays import Bools, Floats, Ints

EXAMPLES_KEPT = 5


class Skip(StrEnum):
    """Why a row is not used. A row counts under the first reason that fits it."""

    TOTALS_ROW = "totals_row"
    UNITS_ROW = "units_row"
    REPEATED_HEADER = "repeated_header"
    TOO_MANY_CELLS = "too_many_cells"
    MISSING_USER = "missing_user"
    MISSING_START = "missing_start"
    MISSING_END = "missing_end"
    UNREADABLE_TIME = "unreadable_time"
    END_BEFORE_START = "end_before_start"
    ZERO_LENGTH = "zero_length"
    TOO_LONG = "too_long"
    NO_POSITION = "no_position"
    BAD_POSITION = "bad_position"
    BAD_BYTES = "bad_bytes"
    DUPLICATE = "duplicate"


@dataclass
class Skipped:
    count: int = 0
    first: list[str] = field(default_factory=list)
    """Where the first few are, each as `file:line`."""


class Sessions(NamedTuple):
    """Columns with a row for each session. The last four are NaN where the trace is silent."""

    start_ms: Ints
    end_ms: Ints
    user: Ints
    market: Ints
    x: Floats
    y: Floats
    sells: Floats
    bytes: Floats
    min_sinr_db: Floats
    plan_gb: Floats

    def take(self, rows: Ints | Bools) -> "Sessions":
        return Sessions._make(column[rows] for column in self)


@dataclass(frozen=True, eq=False)
class Trace:
    users: list[str]
    markets: list[str]
    sessions: Sessions
    """At least one, sorted by every column in turn."""
    skipped: dict[Skip, Skipped]
    notes: list[str]
    """What the reader had to take for granted."""

    @property
    def rows_used(self) -> int:
        return len(self.sessions.user)

    @property
    def rows_read(self) -> int:
        return self.rows_used + sum(skipped.count for skipped in self.skipped.values())

    def fingerprint(self) -> str:
        """A hash of the sessions: equal for two files that spell the same trace."""
        hasher = sha256(msgspec.msgpack.encode([self.users, self.markets]))
        for column in self.sessions:
            hasher.update(np.nan_to_num(column, nan=-1e300).astype("<f8").tobytes())
        return hasher.hexdigest()
