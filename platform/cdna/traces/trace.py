"""A trace as the replay sees it: sessions in metres, in an order that owes nothing to the file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from hashlib import sha256
from typing import Any, NamedTuple

import msgspec
import numpy as np

from cdna.numeric.arrays import Bools, Floats, Ints

EXAMPLES_KEPT = 5


class Skip(StrEnum):
    """Why a row is not used. A row counts under the first reason that fits it."""

    TOTALS_ROW = "totals_row"
    UNITS_ROW = "units_row"
    REPEATED_HEADER = "repeated_header"
    TOO_MANY_CELLS = "too_many_cells"
    NOT_JSON = "not_json"
    NOT_STOPPED = "not_stopped"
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
    """Columns with a row for each session. The last four are NaN where the trace is silent.

    In a trace, a row in a cell that has no position has NaN for `y`, and the cell's number for `x`.
    """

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

    @staticmethod
    def joined(parts: Sequence["Sessions"]) -> "Sessions":
        empty = [np.empty(0, np.int64)] * 4 + [np.empty(0)] * 6
        return Sessions._make(map(np.concatenate, zip(empty, *parts, strict=True)))


class Found(NamedTuple):
    """How a table was read."""

    file: str
    format: str
    kind: str
    columns: dict[str, str]
    """The title that each field was taken from."""


@dataclass(frozen=True, eq=False)
class Trace:
    """It has a session or a track. Rows are sorted by every column in turn."""

    users: list[str]
    markets: list[str]
    sessions: Sessions
    tracks: Sessions
    """Where a user was at `start_ms`. It is known to be about until `end_ms`."""
    fixed: Sessions
    """Sellers who are always there, in a market or else, for NONE, in all."""
    skipped: dict[Skip, Skipped]
    notes: list[str]
    """What the reader had to take for granted."""
    found: list[Found]
    degrees: tuple[float, float, float, float] | None
    """South, west, north and east, if positions were given so."""

    @property
    def moving(self) -> Sessions:
        """The rows of the trace proper."""
        return Sessions.joined([self.sessions, self.tracks])

    @property
    def rows_used(self) -> int:
        return len(self.sessions.user) + len(self.tracks.user)

    @property
    def rows_read(self) -> int:
        return self.rows_used + sum(skipped.count for skipped in self.skipped.values())

    def counts(self) -> dict[str, Any]:
        """The fields with which a summary begins."""
        return {
            "rows_read": self.rows_read,
            "rows_used": self.rows_used,
            "rows_skipped": {reason.value: each.count for reason, each in self.skipped.items()},
            "users": len(self.users) - len(self.fixed.user),
        }

    def fingerprint(self) -> str:
        """A hash of the rows: equal for two files that spell the same trace."""
        hasher = sha256(msgspec.msgpack.encode([self.users, self.markets, len(self.tracks.user)]))
        for column in (*self.sessions, *self.tracks, *self.fixed):
            hasher.update(np.nan_to_num(column, nan=-1e300).astype("<f8").tobytes())
        return hasher.hexdigest()
