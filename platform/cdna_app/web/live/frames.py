"""The wire form of server-sent events."""

import json
from collections.abc import Mapping

from fastapi.sse import format_sse_event


def frame(name: str, data: Mapping[str, object], event_id: str | None = None) -> bytes:
    """Return an event. Its JSON is all ASCII, so no reader finds a line break in a user's text."""
    return format_sse_event(
        event=name, data_str=json.dumps(data, separators=(",", ":")), id=event_id
    )


def heartbeat(event_id: str | None) -> bytes:
    """Return a comment, with the id from which a reader that reconnects should go on."""
    return format_sse_event(comment="heartbeat", id=event_id)


LOST = frame("lost", {"type": "lost", "detail": "some events before this one are no longer kept."})
