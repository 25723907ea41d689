"""Reading the times of measured spectrum, to which a trace's `time_format` does not apply."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cdna.errors import InputError
from cdna.model.units import LAST_TIME_S
from cdna.numeric.arrays import Floats, Ints

_ADVICE = "Write times as in 2026-03-14 09:00:00."
_OF_THE_OPTION = re.compile(r"(Pass `time_format=|See --time-format).*")


@contextmanager
def without_time_format(notes: list[str]) -> Iterator[None]:
    """Reword the errors and the new `notes` of a block, where they advise `time_format`."""
    known = len(notes)
    try:
        yield
    except InputError as error:
        raise InputError(_OF_THE_OPTION.sub(_ADVICE, str(error))) from None
    notes[known:] = [_OF_THE_OPTION.sub("", note).rstrip() for note in notes[known:]]


def checked_times(name: str, time_s: Floats, lines: Ints) -> Floats:
    """Return `time_s`, or refuse the first of `lines` whose time is missing or unreadable."""
    for row in np.flatnonzero(~((time_s >= 0) & (time_s < LAST_TIME_S)))[:1]:
        raise InputError(f"{name}: line {lines[row]}: the time cannot be read. {_ADVICE}")
    return time_s
