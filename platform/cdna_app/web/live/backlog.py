"""The latest events of all live markets, which every open stream reads at its own pace."""

import secrets
import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from cdna_app.web.live import limits
from cdna_app.web.live.frames import frame


class Bundle(NamedTuple):
    """The events of one Kafka message, ready to send. They are numbered up to `last`."""

    market: str
    last: int
    frames: list[bytes]
    places: dict[str, list[int]]
    """For each addressee, where its events are in `frames`."""

    def after(self, number: int, addressees: Collection[str] | None) -> bytes:
        """Return the events later than `number` that are for `addressees`, or else for anyone."""
        skipped = max(number - self.last + len(self.frames), 0)
        if addressees is None:
            return b"".join(self.frames[skipped:])
        places = {place for each in addressees for place in self.places.get(each, ())}
        return b"".join(self.frames[place] for place in sorted(places) if place >= skipped)


class Backlog:
    """Numbers events from 1, and keeps the latest. One thread adds them, and any may read."""

    def __init__(self) -> None:
        self._epoch = secrets.token_hex(4)  # It tells this server's ids from an earlier one's.
        self._bundles: deque[Bundle] = deque()
        self._bytes, self._lock = 0, threading.Lock()
        self.dropped = self.last = 0
        """The numbers of the last event that is no longer kept, and of the last of all."""

    def id_of(self, number: int) -> str:
        """Return the id under which the event with this number is sent."""
        return f"{self._epoch}-{number}"

    def number_of(self, event_id: str) -> int | None:
        """Return the number of the event with this id, or None if this server never gave it."""
        epoch, _, number = event_id.partition("-")
        is_ours = epoch == self._epoch and number.isdecimal() and int(number) <= self.last
        return int(number) if is_ours else None

    def add(self, market: str, events: Iterable[tuple[Mapping[str, object], set[str]]]) -> None:
        """Keep events, each given with its addressees, and drop the oldest beyond the limit."""
        frames: list[bytes] = []
        places: dict[str, list[int]] = {}
        for place, (event, addressees) in enumerate(events):
            frames.append(frame(str(event["type"]), event, self.id_of(self.last + 1 + place)))
            for addressee in addressees:
                places.setdefault(addressee, []).append(place)
        if not frames:
            return
        with self._lock:
            self.last += len(frames)
            self._bundles.append(Bundle(market, self.last, frames, places))
            self._bytes += sum(map(len, frames))
            while self._bytes > limits.BACKLOG_BYTES:
                oldest = self._bundles.popleft()
                self._bytes -= sum(map(len, oldest.frames))
                self.dropped = oldest.last

    def following(self, number: int) -> Bundle | None:
        """Return the oldest bundle that is kept and has an event later than `number`."""
        with self._lock:
            if not self._bundles or number >= self.last:
                return None
            return self._bundles[bisect_right(self._bundles, number, key=lambda each: each.last)]
