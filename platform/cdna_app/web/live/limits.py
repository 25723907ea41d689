"""What a server allows the clients of live markets. `docs/streams.md` states each limit."""

POSTS_IN_FLIGHT = 64
POST_S = 10
"""How long Kafka may take to acknowledge a post."""
OPEN_STREAMS = 128
BACKLOG_BYTES = 32 * 2**20
"""How much of the latest events is kept for readers that are slow or that reconnect."""
HEARTBEAT_S = 15
ROUNDS_KEPT = 50
HEALTH_S = 5


def stated() -> dict[str, int]:
    """Return the limits by the names under which the API lists them."""
    return {
        "posts_in_flight": POSTS_IN_FLIGHT,
        "post_s": POST_S,
        "open_streams": OPEN_STREAMS,
        "backlog_bytes": BACKLOG_BYTES,
        "heartbeat_s": HEARTBEAT_S,
        "rounds_kept": ROUNDS_KEPT,
        "health_s": HEALTH_S,
    }
