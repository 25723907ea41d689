"""Parsing the text that rtl_power, hackrf_sweep and soapy_power write, a piece at a time.

Each line is a hop: `date, time, hz_low, hz_high, hz_step, samples, dB, dB, ...`.
"""

import math
import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdna.documents.wording import plural
from cdna.errors import InputError
from cdna.numeric.arrays import Floats, Ints
from cdna.traces.encoding import Text
from cdna.traces.numbers import number_with
from cdna.traces.spectrum.times import checked_times, without_time_format
from cdna.traces.table import narrow
from cdna.traces.times import TimeColumn, read_times

LAYOUT = "date, time, hz_low, hz_high, hz_step, samples, dB, dB, ..."
LEVELS_DB = np.arange(-30_000, 30_001) / 100
"""The values to which readings are rounded. A reading is held as its index here."""
NO_READING = len(LEVELS_DB)

_HOP = re.compile(
    r"^[ \"]*\w+[-/.]\w+[-/.]\d+[ \"]*([,;\t|])[ \"]*\d\d?[:.]\d\d[^,;\t|\n]*(?:,\d+)??"
    r"(?:\1[ \"]*\d[\d.,eE+]{0,24}?[ \"]*){4}\1",
    re.MULTILINE,
)
_WINDOWS_NAN = re.compile(r"1\.#[A-Z0-9]*|nan\(\w*\)")
_QUOTED = re.compile(r'"[^"\r\n]*"')
_CUT_NUMBER = re.compile(r"(?<=,) *-?\d*\Z")
_FIRST_READING = 6
_MOST_SURPLUS = 3
"""rtl_power writes its last reading twice, and up to two bins that its crop leaves outside."""
_MAX_HZ = 1e12


class Hops(NamedTuple):
    """Hops that have the same number of bins. The bins of each divide its range evenly."""

    sweep: Ints
    """The number of each hop's sweep. It never falls, and rises by one at a time."""
    time_s: Floats
    """When each hop's sweep began."""
    low_hz: Floats
    high_hz: Floats
    levels: NDArray[np.uint16]
    """A row for each hop, with each bin's index in `LEVELS_DB`, or `NO_READING`."""


def delimiter_of(head: str) -> str | None:
    """Return the delimiter of a recording that begins with `head`, or None for any other text."""
    found = _HOP.search(head)
    return found[1] if found else None


class HopReader:
    """Reads one file, whose sweeps it numbers from `first_sweep` on."""

    def __init__(self, text: Text, delimiter: str, first_sweep: int, notes: list[str]) -> None:
        self._text, self._delimiter, self._notes = text, delimiter, notes
        self._sweep, self._time_s, self._seen_hz = first_sweep - 1, math.nan, set[float]()
        self._used = self._skipped = self._first_skipped = 0

    def __iter__(self) -> Iterator[Hops]:
        number = 1
        for chunk in self._text.chunks():
            lines = self._text.lines_of(self._plain(chunk), number)
            # The last number of a file that was cut short may have lost digits.
            lines[-1] = _CUT_NUMBER.sub("nan", lines[-1])
            rows = (line.rstrip(", \r\n") for line in lines)
            for commas, group in groupby(rows, lambda row: row.count(",")):
                alike = list(group)
                yield from self._parsed(alike, commas + 1, number + np.arange(len(alike)))
                number += len(alike)
        self._account()

    def _plain(self, chunk: str) -> str:
        """Undo what a spreadsheet, a Windows build or a power cut does to the text."""
        if self._delimiter != ",":
            chunk = chunk.replace(",", ".").replace(self._delimiter, ",")
        if '"' in chunk:
            chunk = _QUOTED.sub(lambda cell: cell[0].replace(",", "."), chunk)
        if "#" in chunk or "(" in chunk:
            chunk = _WINDOWS_NAN.sub("nan", chunk)
        return chunk.replace('"', " ").replace("\0", "")

    def _parsed(self, rows: list[str], cells: int, lines: Ints) -> Iterator[Hops]:
        """Yield the hops in `rows`, which all have this many `cells`."""
        if cells <= _FIRST_READING:
            self._skip(lines[[bool(row) for row in rows]])
            return
        numbers = _numbers(rows, cells)
        low_hz, high_hz, step_hz = numbers[:, :3].T
        readings = numbers[:, _FIRST_READING - 2 :]
        bins = _bins(low_hz, high_hz, step_hz, readings.shape[1])
        self._skip(lines[bins == 0])
        for at in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(bins)) + 1):
            if count := bins[at[0]]:
                cropped = max(readings.shape[1] - count - 1, 0) // 2
                levels = _levels(readings[at, cropped : cropped + count])
                sweep, time_s = self._sweeps(rows[at[0] : at[-1] + 1], low_hz[at], lines[at])
                self._used += len(at)
                yield Hops(sweep, time_s, low_hz[at], high_hz[at], levels)

    def _sweeps(self, rows: list[str], low_hz: Floats, lines: Ints) -> tuple[Ints, Floats]:
        """Return each row's sweep and its time. A sweep begins when a frequency comes again."""
        begins, seen = np.zeros(len(rows), bool), self._seen_hz
        times = TimeColumn("time", "", None)
        for row, hz in enumerate(low_hz.tolist()):
            if hz in seen or not seen:
                seen.clear()
                begins[row] = True
                times.add(" ".join(map(str.strip, rows[row].split(",", 2)[:2])))
            seen.add(hz)
        with without_time_format(notes := list[str]()):
            (began_s,) = read_times(self._text.name, [times], None, notes)
        self._notes += [note for note in notes if self._used == 0]
        began_s = np.append(self._time_s, checked_times(self._text.name, began_s, lines[begins]))
        since = np.cumsum(begins)
        sweep = self._sweep + since
        self._sweep, self._time_s = int(sweep[-1]), began_s[-1]
        return sweep, began_s[since]

    def _skip(self, lines: Ints) -> None:
        if len(lines):
            self._skipped += len(lines)
            self._first_skipped = self._first_skipped or int(lines[0])

    def _account(self) -> None:
        """Note the lines that were no hops, and refuse a file that has mostly such lines."""
        name, count, first = self._text.name, plural(self._skipped, "line"), self._first_skipped
        if self._skipped > self._used:
            raise InputError(
                f"{name}: {count}, from line {first} on, cannot be read as {LAYOUT} with a reading "
                "for each step. Give the file as the receiver's program wrote it."
            )
        if self._skipped:
            self._notes.append(
                f"In {name}, {count} left out as cut short or no hop, first at line {first}."
            )


def _numbers(rows: list[str], cells: int) -> Floats:
    """Return the cells that follow the date and the time, with NaN for any that is no number."""
    try:
        return np.loadtxt(rows, delimiter=",", comments=None, usecols=range(2, cells), ndmin=2)
    except ValueError:
        if len(rows) == 1:
            return np.array([[number_with(".", narrow(c)) for c in rows[0].split(",")[2:]]])
    half = len(rows) // 2
    return np.concatenate([_numbers(rows[:half], cells), _numbers(rows[half:], cells)])


def _bins(low_hz: Floats, high_hz: Floats, step_hz: Floats, readings: int) -> Ints:
    """Return how many of each hop's `readings` lie in its range, or 0 if they do not fit it."""
    with np.errstate(all="ignore"):
        due = np.rint((high_hz - low_hz) / step_hz)
        is_sound = (low_hz > -_MAX_HZ) & (high_hz < _MAX_HZ) & (step_hz > 0) & (due >= 1)
        has_surplus = (due <= readings) & (readings <= due + _MOST_SURPLUS)
        # A step is written to the nearest hertz at worst, which miscounts very narrow bins.
        is_near = abs(readings - due) <= due / np.maximum(step_hz, 100)
    bins = np.where(has_surplus, due, np.where(is_near & np.isfinite(due), readings, 0))
    return np.where(is_sound, bins, 0).astype(np.int64)


def _levels(readings_db: Floats) -> NDArray[np.uint16]:
    is_number = abs(readings_db) <= LEVELS_DB[-1]
    index = np.rint((np.where(is_number, readings_db, 0) - LEVELS_DB[0]) * 100)
    return np.where(is_number, index, NO_READING).astype(np.uint16)
