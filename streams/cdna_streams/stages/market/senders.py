"""What a live market remembers of a sender: its recent messages, its rate and its newest orders."""

import zlib

import msgspec

from cdna.model.events import Refusal, RefusedError
from cdna_streams.stages.market import limits
from cdna_streams.wire.entries import Accepted


class Sender(msgspec.Struct, array_like=True):
    """One address's messages on one topic.

    Messages can arrive out of order, from different partitions or from several clients with one
    key. So the recent ones are remembered one by one, and all earlier sequences are refused.
    """

    floor: int = -1
    """The highest sequence that has left the window."""
    window: dict[tuple[int, int], int] = {}
    """The time of each recent message, in order of arrival, by its sequence and a checksum."""
    newest: dict[str, int] = {}
    """The sequence of the newest event that took effect, for each user and each channel."""
    spent: float = 0.0
    """How much of its burst the sender had used at `time_ms`."""
    time_ms: int = 0

    def admit(self, accepted: Accepted, event_count: int, is_gateway: bool) -> None:
        """Remember a message, or refuse it if it is a repeat, too old, or beyond the rate.

        A repeat does not count toward the rate, since anybody can send another's message again.
        """
        now_ms, sequence = accepted.time_ms or 0, accepted.sequence
        identity = sequence, zlib.crc32(accepted.events)
        if identity in self.window:
            raise RefusedError(Refusal.REPEATED_MESSAGE, f"message {sequence} has come before")
        if sequence <= self.floor:
            detail = f"sequence {sequence} is too old: the sender's must be above {self.floor}"
            raise RefusedError(Refusal.REPEATED_MESSAGE, detail)
        self._spend(-(-event_count // limits.EVENTS_A_MESSAGE), now_ms, is_gateway)
        while self.window:
            oldest, time_ms = next(iter(self.window.items()))
            if len(self.window) < limits.WINDOW_MESSAGES and now_ms - time_ms <= limits.WINDOW_MS:
                break
            del self.window[oldest]
            self.floor = max(self.floor, oldest[0])
        self.window[identity] = now_ms

    def _spend(self, messages: int, now_ms: int, is_gateway: bool) -> None:
        rate, burst = (
            (limits.GATEWAY_RATE, limits.GATEWAY_BURST)
            if is_gateway
            else (limits.USER_RATE, limits.USER_BURST)
        )
        spent = max(self.spent - max(now_ms - self.time_ms, 0) * rate / 1000, 0) + messages
        if spent > burst:
            detail = f"the sender is over its rate of {rate:,} messages a second. Send this later"
            raise RefusedError(Refusal.OVERLOADED, detail)
        # Partitions are read at different paces, so a message's time can be before the last one's.
        is_recent = 0 < self.time_ms - now_ms <= limits.WINDOW_MS
        self.spent, self.time_ms = spent, self.time_ms if is_recent else now_ms
