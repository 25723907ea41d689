"""Parsing times as people write them. All of a table's time columns follow one convention."""

import math
import re
import warnings
from array import array
from datetime import UTC, date, datetime, time, timedelta
from enum import IntEnum
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from dateutil import parser

from cdna.documents.wording import quoted
from cdna.errors import InputError
from cdna.model.units import DAY_S
from cdna.numeric.arrays import Bools, Floats
from cdna.traces.numbers import UNREADABLE, any_number
from cdna.traces.table import Cell, is_missing, narrow, text_of

if TYPE_CHECKING:
    from cdna.traces.blocks import Texts

UNIT_S = {
    spelling: seconds
    for spellings, seconds in {
        "ns nanoseconds": 1e-9,
        "us μs microseconds": 1e-6,
        "ms milliseconds": 1e-3,
        "s sec seconds unix": 1.0,
        "min minutes": 60.0,
        "h hours": 3600.0,
    }.items()
    for spelling in spellings.split()
}
_SERIAL = "serial"
_SERIAL_OF_1970, _SERIAL_OF_2100 = 25_569, 73_051
_ZONES_H = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2}
_ZONES_H |= {"EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4}
_ZONES_H |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})\b")
_DOTTED_CLOCK = re.compile(r"(?<=[ T])(\d{1,2})\.(\d\d)(?:\.(\d\d))?$")
_NAMED_OFFSET = re.compile(r"(?:UTC|GMT) ?(?=[+-]\d)")
"""People mean GMT+8 as eight hours ahead. dateutil, like POSIX, would read it as behind."""
_DEFAULTS = datetime(1970, 1, 1), datetime(1972, 3, 3)  # noqa: DTZ001


class _Kind(IntEnum):
    """What a cell holds: a date and time, a number whose unit is not settled, or a time of day."""

    INSTANT = 0
    NUMBER = 1
    CLOCK = 2


class TimeColumn:
    """A column of times. A cell whose meaning depends on the other cells is kept as text."""

    def __init__(self, title: str, unit: str, time_format: str | None) -> None:
        self.title = title
        self.unit = time_format if time_format and "%" not in time_format else unit
        self._pattern = time_format if time_format and "%" in time_format else None
        self.values, self.kinds = array("d"), array("b")
        self.undecided: dict[int, str] = {}
        self.is_used = True
        """False for a column of dates that no time of day needs."""

    def add(self, cell: Cell) -> None:
        """Append a cell, parsed as far as is possible without seeing the other cells."""
        value, kind = self._parse(cell, len(self.values))
        self.values.append(value)
        self.kinds.append(kind)

    def extend(self, texts: "Texts") -> None:
        """Append many cells, with the same result as `add` gives."""
        values = texts.instants()
        kinds = np.full(len(values), _Kind.INSTANT, np.int8)
        if self._pattern:
            values[:] = math.nan
        elif (rest := np.isnan(values)).any():
            numbers = texts.take(rest).numbers()
            is_compact = ((numbers >= 19e10) & (numbers < 21e10)) | (
                (numbers >= 19e12) & (numbers < 21e12)
            )
            values[rest], kinds[rest] = np.where(is_compact, math.nan, numbers), _Kind.NUMBER
        rest = np.isnan(values)
        for row, text in zip(np.flatnonzero(rest).tolist(), texts.take(rest), strict=True):
            values[row], kinds[row] = self._parse(text, len(self.values) + row)
        self.values.frombytes(values.tobytes())
        self.kinds.frombytes(kinds.tobytes())

    def _parse(self, cell: Cell, row: int) -> tuple[float, _Kind]:
        if not isinstance(cell, str) and isinstance(cell, time | timedelta | date):
            return _from_object(cell)
        text = narrow(text_of(cell))
        if is_missing(text):
            return math.nan, _Kind.INSTANT
        if self._pattern:
            return _by_pattern(cell if isinstance(cell, float) else text, self._pattern)
        if _COMPACT.fullmatch(text) and not self.unit:
            text = f"{text[:8]}T{text[8:]}"
        elif _NUMBER.fullmatch(text) and (number := any_number(text)) != UNREADABLE:
            return number, _Kind.NUMBER
        try:
            return _unix_s(datetime.fromisoformat(text)), _Kind.INSTANT
        except (ValueError, OverflowError):
            self.undecided[row] = text[:100]
            return UNREADABLE, _Kind.INSTANT

    def has(self, kind: _Kind) -> Bools:
        """Return a mask of the cells that hold this kind of value."""
        return np.asarray(np.frombuffer(self.kinds, np.int8) == kind)


def check_time_format(time_format: str | None) -> None:
    """Refuse a time format that is neither a `strptime` pattern nor a known unit."""
    if time_format and "%" not in time_format and time_format not in (*UNIT_S, _SERIAL):
        raise InputError(
            f"`time_format=`: {quoted(time_format)} is neither a pattern such as "
            '"%d/%m/%Y %H:%M" nor one of seconds, milliseconds, minutes, hours and serial.'
        )


def read_times(
    name: str, columns: list[TimeColumn], dates: TimeColumn | None, notes: list[str]
) -> list[Floats]:
    """Return the times in each of `columns` as Unix seconds. The start column must come first.

    A missing time is NaN, and one that cannot be parsed is `UNREADABLE`. `dates` gives the day for
    cells that have only a time of day. Any guess that is made is added to `notes`.
    """
    clocks = _read_texts(name, columns, notes)
    times = [np.frombuffer(column.values) for column in columns]
    _read_numbers(name, columns, times, notes)
    if not any(clock.any() for clock in clocks):
        if dates is not None:
            dates.is_used = False
    else:
        if dates is not None:
            _read_texts(name, [dates], notes)
            days = np.array(dates.values)
            _read_numbers(name, [dates], [days], notes)
            for values, clock in zip(times, clocks, strict=True):
                values[clock] += days[clock]
        else:
            notes.append(f"{name} has times of day and no dates, so they fall on 1 January 1970.")
        overnight = clocks[-1] & (times[-1] < times[0] - DAY_S / 2)
        times[-1][overnight] += DAY_S
    return times


def _read_texts(name: str, columns: list[TimeColumn], notes: list[str]) -> list[Bools]:
    """Parse the cells that were kept as text. Return masks of the cells with a time but no date."""
    day_first = _day_comes_first(name, columns, notes)
    first = next((text for column in columns for text in column.undecided.values()), None)
    usual = first and _usual_pattern(first, day_first)

    @cache
    def parsed(text: str) -> tuple[float, _Kind]:
        if (
            usual
            and (found := _by_pattern(text, usual))[0] != UNREADABLE
            and found[0] > 366 * DAY_S
        ):
            return found
        return _by_guessing(name, text, day_first)

    for column in columns:
        for row, text in column.undecided.items():
            column.values[row], column.kinds[row] = parsed(text)
    return [column.has(_Kind.CLOCK) for column in columns]


def _usual_pattern(text: str, day_first: bool) -> str | None:
    """Return the common pattern that `text` has, if any. It is ten times faster than guessing."""
    order = ("%d", "%m", "%Y") if day_first else ("%m", "%d", "%Y")
    dates = ["%Y/%m/%d", *(mark.join(order) for mark in "/.-")]
    patterns = [f"{day} {clock}" for day in dates for clock in ("%H:%M:%S", "%H:%M")]
    patterns.append("%a %b %d %H:%M:%S %z %Y")
    return next((each for each in patterns if _by_pattern(text, each)[0] != UNREADABLE), None)


def _day_comes_first(name: str, columns: list[TimeColumn], notes: list[str]) -> bool:
    """Decide whether dates such as 03/04/2026 have the day first, or refuse if that is unclear."""
    found = [
        (int(match[1]), int(match[3]), match, column.title)
        for column in columns
        for text in column.undecided.values()
        if (match := _DAY_AND_MONTH.search(text)) and not text[: match.start()][-1:].isdigit()
    ]
    day_first = any(12 < first <= 31 and second <= 12 for first, second, *_ in found)
    month_first = any(12 < second <= 31 and first <= 12 for first, second, *_ in found)
    doubtful = [
        each for each in found if each[0] != each[1] and 0 < min(each[:2]) <= max(each[:2]) <= 12
    ]
    if day_first != month_first or not (doubtful or day_first):
        return day_first
    _, _, match, title = (doubtful or found)[0]
    if match[2] == "." and not month_first:
        notes.append(f"In {name}, a date such as {match[0]} has its day first, as dotted dates do.")
        return True
    pattern = match[2].join(["%d", "%m", "%Y" if len(match[4]) == 4 else "%y"])
    clock = ["", " %H:%M", " %H:%M:%S"][min(match.string.count(":"), 2)]
    raise InputError(
        f"{name}: {quoted(match.string)} in column {quoted(title)} could have its day or its month "
        f"first{', and the file has both' if day_first else ''}. Pass "
        f'`time_format="{pattern}{clock}"`, or the same with %d and %m swapped.'
    )


def _read_numbers(
    name: str, columns: list[TimeColumn], times: list[Floats], notes: list[str]
) -> None:
    """Convert the plain numbers in `times` to Unix seconds in place, all with the same unit."""
    numeric = [column.has(_Kind.NUMBER) for column in columns]
    numbers = np.concatenate([values[rows] for values, rows in zip(times, numeric, strict=True)])
    if len(numbers) == 0:
        return
    if 2 * len(numbers) < sum(np.isfinite(values).sum() for values in times):
        unit = _unit_among_dates(numbers)
    else:
        given = next((c.unit for c in columns if c.unit in (*UNIT_S, _SERIAL)), None)
        unit = given or _unit_of(name, columns[0].title, numbers, times, notes)
    for values, rows in zip(times, numeric, strict=True):
        with np.errstate(over="ignore"):
            if unit == _SERIAL:
                seconds = (values[rows] - _SERIAL_OF_1970) * DAY_S
                # A serial saved with few decimals is a little off the second that it stood for.
                values[rows] = np.where(
                    abs(seconds - seconds.round()) < 0.05, seconds.round(), seconds
                )
            else:
                values[rows] = values[rows] * UNIT_S[unit] if unit else UNREADABLE


def _unit_among_dates(numbers: Floats) -> str | None:
    """Guess the unit of a few numbers in a column of dates.

    They are either cells that lost their date format, or mistakes. For mistakes, return None.
    """
    typical = np.median(numbers)
    return _SERIAL if _SERIAL_OF_1970 <= typical <= _SERIAL_OF_2100 else _unix_unit(typical)


def _unix_unit(typical: float) -> str | None:
    """Return the unit of a Unix time of this size, or None if it is too small to be one."""
    units = (("ns", 1e17), ("us", 1e14), ("ms", 1e11), ("s", 1e8))
    return next((unit for unit, least in units if typical >= least), None)


def _unit_of(name: str, title: str, numbers: Floats, times: list[Floats], notes: list[str]) -> str:
    """Guess the unit of numeric times: a Unix unit, serial days, or seconds from the start."""
    typical = float(np.median(numbers))
    if unit := _unix_unit(typical):
        return unit
    fraction = numbers % 1
    with np.errstate(invalid="ignore"):
        lengths = abs(times[-1] - times[0])
    brief = 2 * np.count_nonzero(lengths < 1) >= np.isfinite(lengths).sum()
    if _SERIAL_OF_1970 <= typical <= _SERIAL_OF_2100 and brief:
        notes.append(f"Times in {name} are read as a spreadsheet's serial days.")
        return _SERIAL
    hundredths = np.round(fraction * 100, 6)
    if numbers.max() <= 24 and fraction.any() and np.all((hundredths % 1 == 0) & (hundredths < 60)):
        example = numbers[fraction > 0][0]
        raise InputError(
            f"{name}: {example:.2f} in column {quoted(title)} could be a time of day or a number "
            'of seconds. Pass `time_format="%H.%M"`, or `time_format="seconds"`.'
        )
    notes.append(f"Times in {name} are read as seconds from the start. See --time-format.")
    return "s"


def _unix_s(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _from_object(cell: time | timedelta | date) -> tuple[float, _Kind]:
    if isinstance(cell, timedelta):
        return cell.total_seconds(), _Kind.CLOCK
    if isinstance(cell, time):
        return _unix_s(datetime.combine(_DEFAULTS[0], cell)), _Kind.CLOCK
    moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    return _unix_s(moment), _Kind.INSTANT


def _by_pattern(cell: str | float, pattern: str) -> tuple[float, _Kind]:
    """Parse a cell with the user's `strptime` pattern."""
    text = f"{cell:.2f}" if isinstance(cell, float) else cell
    if pattern == "%H.%M" and (number := any_number(text)) != UNREADABLE:
        text = f"{number:.2f}"  # A spreadsheet saves 17.30 as 17.3.
    try:
        moment = datetime.strptime(text, pattern)  # noqa: DTZ007
    except (ValueError, re.error):
        return UNREADABLE, _Kind.INSTANT
    if moment.year != 1900:
        return _unix_s(moment), _Kind.INSTANT
    return _unix_s(moment.replace(year=1970)), _Kind.INSTANT if "%d" in pattern else _Kind.CLOCK


def _by_guessing(name: str, text: str, day_first: bool) -> tuple[float, _Kind]:
    """Parse `text` with dateutil, but reject a result for which it made up part of the date."""
    tidy = _DOTTED_CLOCK.sub(lambda m: f"{m[1]}:{m[2]}:{m[3] or '00'}", _NAMED_OFFSET.sub("", text))
    day_first = day_first and not re.match(r"\d{4}", tidy)

    def zone(abbreviation: str | None, offset_s: int | None) -> int | None:
        if offset_s is not None or abbreviation is None:
            return offset_s
        if abbreviation not in _ZONES_H:
            raise InputError(
                f"{name}: the zone of {quoted(text)} is unknown or has several meanings. "
                "Write it as an offset, such as +08:00."
            )
        return _ZONES_H[abbreviation] * 3600

    try:
        with warnings.catch_warnings(action="ignore"):
            one, other = (
                parser.parse(tidy, default=d, dayfirst=day_first, tzinfos=zone) for d in _DEFAULTS
            )
        if one == other:
            return _unix_s(one), _Kind.INSTANT
        if (one.date(), other.date()) == tuple(d.date() for d in _DEFAULTS) and ":" in tidy:
            return _unix_s(one), _Kind.CLOCK
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        pass
    return UNREADABLE, _Kind.INSTANT
