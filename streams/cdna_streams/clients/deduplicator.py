"""Drops the duplicate results and rejections that a worker sends after it restarts."""

from collections import OrderedDict

from cdna_streams.clients.decoding import decoded, read_rejection, read_result
from cdna_streams.wire.messages import Rejection, Result
from cdna_streams.wire.topics import Message, Topic

_REJECTIONS_REMEMBERED = 100_000


class Deduplicator:
    """Decodes the markets' results and rejections, and lets each through only once.

    A result is new if its round and part are above the last ones for its market and topic. A
    rejection is new if its id is not among the most recent ids.
    """

    def __init__(self) -> None:
        self._last: dict[tuple[Topic, bytes], tuple[int, int]] = {}
        self._rejections: OrderedDict[str, None] = OrderedDict()

    def read(self, message: Message) -> Result | Rejection | None:
        """Return the message's content, or None if it is a duplicate or is unreadable."""
        if message.log.topic == Topic.REJECTED:
            rejection = decoded(message, read_rejection)
            if rejection is None or rejection.id in self._rejections:
                return None
            self._rejections[rejection.id] = None
            if len(self._rejections) > _REJECTIONS_REMEMBERED:
                self._rejections.popitem(last=False)
            return rejection
        result, stream = decoded(message, read_result), (message.log.topic, message.key)
        if result is None or (result.round, result.part) <= self._last.get(stream, (-1, 0)):
            return None
        self._last[stream] = result.round, result.part
        return result
