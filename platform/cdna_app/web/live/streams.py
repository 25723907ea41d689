"""The open streams: what each one sends, and when it wakes."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import msgspec

from cdna_app.explorer.errors import LimitError
from cdna_app.web.live import limits
from cdna_app.web.live.feed import Feed
from cdna_app.web.live.frames import LOST, frame, heartbeat


class Streams:
    """Makes streams of server-sent events from a feed."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._wakers: dict[asyncio.Event, Callable[[], object]] = {}
        self._lock = threading.Lock()

    @contextmanager
    def place(self) -> Iterator[asyncio.Event]:
        """Take one of the places for open streams, and yield an event that news will set."""
        news = asyncio.Event()
        with self._lock:
            if len(self._wakers) >= limits.OPEN_STREAMS:
                raise LimitError(
                    f"the server has its {limits.OPEN_STREAMS} open streams. Close one, or try "
                    "again later."
                )
            self._wakers[news] = partial(asyncio.get_running_loop().call_soon_threadsafe, news.set)
        try:
            yield news
        finally:
            with self._lock:
                del self._wakers[news]

    def wake(self) -> None:
        """Make every stream look for news. Any thread may call this."""
        with self._lock:
            for waker in self._wakers.values():
                with suppress(RuntimeError):  # The stream's event loop is closed.
                    waker()

    def events(
        self, news: asyncio.Event, market: str, user: str | None, last_id: str | None
    ) -> AsyncIterator[bytes]:
        """Return a market's events after `last_id`, or from this moment on."""
        reader = _EventReader(self._feed, market, user, last_id)
        return self._stream(news, reader.unread, reader.heartbeat)

    def rounds(self, news: asyncio.Event, market: str, last_id: str | None) -> AsyncIterator[bytes]:
        """Return a market's rounds after `last_id`, or from the oldest that is kept."""
        last = int(last_id) if last_id and last_id.isdecimal() else None

        def unread() -> Iterator[bytes]:
            nonlocal last
            kept = self._feed.rounds.of(market)
            if kept and last is not None and last < kept[0].round:
                yield LOST
            for summary in kept:
                if last is None or summary.round > last:
                    last = summary.round
                    yield frame("round", msgspec.to_builtins(summary), str(last))

        return self._stream(news, unread, partial(heartbeat, None))

    async def _stream(
        self, news: asyncio.Event, unread: Callable[[], Iterator[bytes]], beat: Callable[[], bytes]
    ) -> AsyncIterator[bytes]:
        beat_at = 0.0
        while True:
            news.clear()
            if time.monotonic() >= beat_at:
                beat_at = time.monotonic() + limits.HEARTBEAT_S
                yield beat()
            for chunk in unread():
                if chunk:
                    yield chunk
                await asyncio.sleep(0)  # A long backlog must not hold up other requests.
            with suppress(TimeoutError):
                async with asyncio.timeout(beat_at - time.monotonic()):
                    await news.wait()


class _EventReader:
    """One stream's position in the backlog, which is fixed before the stream sends its headers."""

    def __init__(self, feed: Feed, market: str, user: str | None, last_id: str | None) -> None:
        self._feed, self._market, self._user = feed, market, user
        self._aliases = feed.addressees.aliases(user) if user else set()
        number = feed.backlog.number_of(last_id) if last_id else feed.backlog.last
        self._number = -1 if number is None else number  # Another server's id precedes all ours.

    def heartbeat(self) -> bytes:
        return heartbeat(self._feed.backlog.id_of(self._number) if self._number >= 0 else None)

    def unread(self) -> Iterator[bytes]:
        backlog = self._feed.backlog
        while True:
            bundle = backlog.following(self._number)
            if self._number < (dropped := backlog.dropped):
                self._number = dropped
                yield LOST + self.heartbeat()
            elif bundle is None:
                return
            else:
                number, self._number = self._number, bundle.last
                is_ours = bundle.market == self._market
                yield bundle.after(number, self._addressees()) if is_ours else b""

    def _addressees(self) -> set[str] | None:
        if not self._user:
            return None
        return self._aliases | {self._feed.addressees.user_at(self._market, self._user) or ""}
