"""Reading the drive test logs of G-NetTrack, whose data rates become a track's demand."""

import re
from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from cdna.numeric.arrays import Floats, Ints
from cdna.traces.encoding import Text
from cdna.traces.formats import delimited
from cdna.traces.formats.columns import (
    beginning,
    cell_at,
    chosen_fields,
    numbers_in,
    time_cell,
    time_column,
)
from cdna.traces.header import HEADER_ROWS, squashed
from cdna.traces.kinds import Purpose
from cdna.traces.table import Cell, ReadOptions, Table, is_blank, text_of
from cdna.traces.times import read_times

_PLACE, _RATES = ("timestamp", "latitude", "longitude"), ("dlbitrate", "ulbitrate")
_TIMESTAMP = re.compile(r"(\d{4})\.(\d\d)\.(\d\d)_(\d\d)\.(\d\d)\.(\d\d)")
_BYTES_A_KBIT = 125
_LONGEST_STEP = 5
"""How many usual intervals a rate can last. After that, the logging must have been paused."""


def fits(head: str) -> bool:
    """Return whether `head` has G-NetTrack's kind of time, or its titles."""
    return bool(
        re.search(r"_\d\d\.\d\d\.\d\d", head) or re.search(r"Operatorname.*DL_bitrate", head)
    )


def read(text: Text, options: ReadOptions, _: Purpose) -> Table | None:
    """Return a table with a row for each sample, or None if the header is not G-NetTrack's.

    A log's other columns are left out, since titles such as `Node` mean something else there.
    """
    head = list(islice(delimited.read(beginning(text)).rows, HEADER_ROWS))
    headers = ([squashed(text_of(cell)) for cell in row] for _, row in head)
    found = next((each for each in enumerate(headers) if set(_PLACE) <= set(each[1])), None)
    if found is None:
        return None
    first, titles = found
    chosen = {"user": "user", "userid": "user"} | chosen_fields(options)
    user = next(
        (title for title in reversed(chosen) if chosen[title] == "user" and title in titles), ""
    )
    kept = [*_PLACE, *(title for title in chosen if title in titles and title not in _PLACE)]
    places = [titles.index(title) if title in titles else None for title in (*kept, *_RATES)]
    samples = [
        (line, [cell_at(row, at) for at in places])
        for line, row in islice(delimited.read(text).rows, first + 1, None)
        if not is_blank(row)
    ]
    notes, header = list(text.notes), [head[first][1][titles.index(title)] for title in kept]
    stamps = [text_of(row[0]) for _, row in samples]
    if not (options.time_format or "").startswith("%Y.%m.%d_"):
        stamps = [_TIMESTAMP.sub(r"\1-\2-\3T\4:\5:\6", stamp) for stamp in stamps]
    [time_s] = read_times(text.name, [time_column(header[0], stamps, options)], None, notes)
    users = [text_of(row[kept.index(user)]) if user else "" for _, row in samples]
    rates = [numbers_in(text.name, _RATES[at], (row[at] for _, row in samples)) for at in (-2, -1)]
    volumes = _volumes(np.unique(users, return_inverse=True)[1], time_s, np.array(rates))
    has_rates = any(title in titles for title in _RATES)
    if has_rates:
        notes.append(f"In {text.name}, DL_bitrate and UL_bitrate are read as kbit/s of demand.")
    titled: tuple[int, Sequence[Cell]] = 0, [*header, "bytes" if has_rates else ""]
    body = (
        (line, [time_cell(at_s) if np.isfinite(at_s) else row[0], *row[1:-2], volume])
        for (line, row), at_s, volume in zip(samples, time_s, volumes.tolist(), strict=True)
    )
    return Table(text.name, "G-NetTrack log", chain([titled], body), notes)


def _volumes(users: Ints, time_s: Floats, rates_kbit: Floats) -> Floats:
    """Return the bytes that pass from each row's time to the user's next time.

    Rows with one time all get the bytes of their mean rate, since only one of them is used.
    """
    volumes = np.full(len(time_s), np.nan)
    is_bad = ((rates_kbit < 0) | (rates_kbit > 1e15)).any(axis=0)
    is_given = np.asarray(np.isfinite(rates_kbit).any(axis=0) & ~is_bad)
    total_kbit = np.nansum(np.where(is_bad, 0, rates_kbit), axis=0)
    for user in np.unique(users):
        rows = np.flatnonzero((users == user) & (abs(time_s) < 1e15))
        moments, moment = np.unique(time_s[rows], return_inverse=True)
        steps_s = np.diff(moments)
        usual_s = np.quantile(steps_s, 0.5, method="lower") if len(steps_s) else 1.0
        steps_s = np.append(np.where(steps_s > _LONGEST_STEP * usual_s, usual_s, steps_s), usual_s)
        counts = np.bincount(moment, is_given[rows])
        mean_kbit = np.bincount(moment, total_kbit[rows]) / np.where(counts, counts, np.nan)
        volumes[rows] = (mean_kbit * steps_s * _BYTES_A_KBIT)[moment]
    return np.where(is_bad, np.inf, volumes)
