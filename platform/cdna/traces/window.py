"""The stretch of time that a user asks to replay, and the part of a trace that lies in it."""

from datetime import date
from typing import NamedTuple, Self

import numpy as np

from cdna.documents.moments import moment
from cdna.errors import InputError
from cdna.model.units import LAST_TIME_S
from cdna.numeric.arrays import Bools, Ints


class Window(NamedTuple):
    """The time from `since_ms` up to, but not including, `until_ms`. The default is all time."""

    since_ms: int = 0
    until_ms: int = LAST_TIME_S * 1000

    @classmethod
    def between(cls, since: str | date | None, until: str | date | None) -> Self:
        """Return the window between two times that a user gave. None leaves that end open."""
        given = {"since": since, "until": until}
        window = cls(
            **{
                f"{end}_ms": round(moment(f"`{end}=`", time).timestamp() * 1000)
                for end, time in given.items()
                if time is not None
            }
        )
        if window.since_ms >= window.until_ms:
            raise InputError("`since=` is not before `until=`, so no time lies between them.")
        return window

    def overlaps(self, start_ms: Ints, end_ms: Ints) -> Bools:
        """Mark the spans of time that have a part in the window."""
        return np.asarray((end_ms > self.since_ms) & (start_ms < self.until_ms))


ALL_TIME = Window()
