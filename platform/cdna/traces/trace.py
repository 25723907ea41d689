"""A trace as a replay uses it: sessions in metres, in an order that is independent of the files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from hashlib import sha256
from typing import Any, NamedTuple

import msgspec
import numpy as np

from cdna.numeric.arrays import Bools, Floats, Ints
from cdna.traces.regions import Region
from cdna.traces.spectrum.measured import Spectrum
from cdna.traces.window import ALL_TIME, Window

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
    MISSING_CELL = "missing_cell"
    MISSING_START = "missing_start"
    MISSING_END = "missing_end"
    UNREADABLE_TIME = "unreadable_time"
    END_BEFORE_START = "end_before_start"
    ZERO_LENGTH = "zero_length"
    TOO_LONG = "too_long"
    NO_POSITION = "no_position"
    BAD_POSITION = "bad_position"
    BAD_BYTES = "bad_bytes"
    OUTSIDE_WINDOW = "outside_window"
    DUPLICATE = "duplicate"


@dataclass
class Skipped:
    """The rows that were skipped for one reason."""

    count: int = 0
    first: list[str] = field(default_factory=list)
    """The locations of the first few rows, each as `file:line`."""


_NAN = np.array(np.nan)


class Sessions(NamedTuple):
    """Columns with a row for each session. Those after `y` are NaN where the trace gives no value.

    In a `Trace`, a row whose cell has no position has the cell's number as `x`, and NaN as `y`.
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
    max_price: Floats
    min_price: Floats
    reliability: Floats
    spare_gb: Floats
    energy_cost: Floats

    def take(self, rows: Ints | Bools | slice) -> "Sessions":
        """Return the rows that an array of indices, a mask or a slice selects."""
        taken = [None if is_absent(column) else column[rows] for column in self]
        blank = absent(len(taken[0]))  # type: ignore[arg-type]
        return Sessions._make(blank if column is None else column for column in taken)

    def in_order(self) -> "Sessions":
        """Sort the rows by each column in turn, in place to save memory, and return them."""
        if len(self.user) == 0:
            return self
        # One key holds the start and as much of the length as fits. Only ties need every column.
        keys, length_ms = self.start_ms - self.start_ms.min(), self.end_ms - self.start_ms
        room = 62 - int(keys.max()).bit_length()
        keys <<= room
        keys |= length_ms >> max(int(length_ms.max()).bit_length() - room, 0)
        order = np.argsort(keys)
        is_like_last = np.diff(keys[order]) == 0
        ties = np.flatnonzero(np.append(is_like_last, False) | np.append(False, is_like_last))
        if len(ties):
            columns = [c for c in self.take(order[ties])[::-1] if not is_absent(c)]
            order[ties] = order[ties][np.lexsort(columns)]
        for column in self:
            if not is_absent(column):
                column[:] = column[order]
        return self

    def goes_on(self, gap_s: float) -> Bools:
        """Mark each point of a track from which the user travels on to the next row.

        The rows must be sorted by market, user and time. A gap of over `gap_s` breaks a track.
        """
        same = (np.diff(self.user) == 0) & (np.diff(self.market) == 0)
        is_soon = self.start_ms[1:] - self.end_ms[:-1] <= gap_s * 1000
        return np.append(same & is_soon, False)[: len(self.user)]

    @staticmethod
    def joined(parts: Sequence["Sessions"]) -> "Sessions":
        """Concatenate `parts`, of which there may be none. The result may share their memory."""
        if len(filled := [part for part in parts if len(part.user)]) == 1:
            return filled[0]
        empty = [np.empty(0, np.int64)] * 4 + [np.empty(0)] * (len(Sessions._fields) - 4)
        blank = absent(sum(len(part.user) for part in parts))
        return Sessions._make(
            blank
            if len(blank) and all(is_absent(c) for c in pieces if len(c))
            else np.concatenate(pieces)
            for pieces in zip(empty, *parts, strict=True)
        )


def absent(rows: int) -> Floats:
    """Return a read-only column of NaN that takes no memory, for a field that no row gives."""
    return np.broadcast_to(_NAN, rows)


def is_absent(column: Ints | Floats) -> bool:
    """Return whether `absent` made this column."""
    return column.base is _NAN


TERMS = ("max_price", "min_price", "reliability", "spare_gb", "energy_cost")
"""The columns that are read only if the setting `devices.read_terms` is on."""


class Found(NamedTuple):
    """How a table was read."""

    file: str
    format: str
    kind: str
    columns: dict[str, str]
    """The title that each field was taken from."""
    rows_read: int = 0
    rows_used: int = 0
    rows_skipped: Mapping[str, int] = {}


@dataclass(frozen=True, eq=False)
class Trace:
    """The content of a set of trace files, with an account of how they were read.

    A trace has at least one session or track. Its rows are sorted by each column in turn.
    """

    users: list[str]
    markets: list[str]
    sessions: Sessions
    tracks: Sessions
    """Each row is a user's position at `start_ms`. The user is surely present until `end_ms`."""
    fixed: Sessions
    """The sellers who are always present. One whose market is `NONE` sells in every market."""
    skipped: dict[Skip, Skipped]
    notes: list[str]
    """The assumptions that the reader had to make, as sentences for the user."""
    found: list[Found]
    degrees: tuple[float, float, float, float] | None
    """The south, west, north and east bounds, if the positions were given in degrees."""
    regions: list[Region] = field(default_factory=list)
    window: Window = ALL_TIME
    """The time to replay. The sessions are already cut to it, and the tracks are not."""
    spectrum: Spectrum | None = None
    """The measured channels. Without them, a replay draws its channels from the seed."""
    implied_points: int = 0
    """How many points of the tracks a format implies, beyond the files' own rows."""

    @property
    def measured(self) -> list[str]:
        """Sentences on what is measured, where a replay would otherwise assume it."""
        return self.spectrum.measured if self.spectrum else []

    @property
    def moving(self) -> Sessions:
        """The sessions and the tracks together, without the fixed sellers."""
        return Sessions.joined([self.sessions, self.tracks])

    @property
    def span_ms(self) -> tuple[int, int]:
        """The first and the last moment at which the trace has anybody, within its window."""
        rows = self.moving
        first_ms, last_ms = np.clip([rows.start_ms.min(), rows.end_ms.max()], *self.window)
        return int(first_ms), int(last_ms)

    @property
    def rows_used(self) -> int:
        """The number of rows that became sessions or points on a track."""
        return len(self.sessions.user) + len(self.tracks.user) - self.implied_points

    @property
    def rows_read(self) -> int:
        """The number of rows that were used or skipped."""
        return self.rows_used + sum(skipped.count for skipped in self.skipped.values())

    def counts(self) -> dict[str, Any]:
        """Return the counts of rows and users with which a run's summary begins."""
        return {
            "rows_read": self.rows_read,
            "rows_used": self.rows_used,
            "rows_skipped": {reason.value: each.count for reason, each in self.skipped.items()},
            "users": len(self.users) - len(self.fixed.user),
        }

    def fingerprint(self) -> str:
        """Return a hash of the rows. It is the same however the files write the same trace."""
        hasher = sha256(msgspec.msgpack.encode([self.users, self.markets, len(self.tracks.user)]))
        if len(self.tracks.user) and self.window != ALL_TIME:
            hasher.update(msgspec.msgpack.encode(self.window))
        parts = (self.sessions, self.tracks, self.fixed)
        # A trace with no terms must keep the hash that it has in version 1 of a run folder.
        has_terms = not all(np.isnan(getattr(rows, name)).all() for rows in parts for name in TERMS)
        names = [name for name in Sessions._fields if has_terms or name not in TERMS]
        for column in (getattr(rows, name) for rows in parts for name in names):
            hasher.update(np.nan_to_num(column, nan=-1e300).astype("<f8").tobytes())
        for content in self.spectrum.content() if self.spectrum else ():
            hasher.update(content)
        return hasher.hexdigest()
