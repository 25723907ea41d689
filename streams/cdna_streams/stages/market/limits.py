"""How much the clients of a market worker may ask of it. `docs/streams.md` explains each limit.

These are constants, because every worker must refuse the same messages when it repeats work.
"""

WINDOW_MESSAGES, WINDOW_MS = 10_000, 600_000
"""A message may be overtaken by this many of its sender's later ones, and for this long."""

USER_RATE, USER_BURST = 200, 5_000
GATEWAY_RATE, GATEWAY_BURST = 5_000, 100_000
"""The messages that one sender may send to a live market in a second, and at once."""
EVENTS_A_MESSAGE = 100
"""Toward that rate, a batch counts as one message for every so many of its events."""

MAX_USERS = 1_000_000
MAX_LIVE_MARKETS, MAX_WITH_GATEWAY = 256, 1_024
"""The live markets in one partition. Beyond the first number, only a gateway can found one."""
MAX_REPLAY_MARKETS = 4_096
ABANDONED_MS = 86_400_000
"""A replay's market that gets no message for this long is ended when its room is needed."""
MAX_ENDED = 100_000
MAX_HELD_BYTES = 64 * 2**20
"""The messages that are kept for a market while it is suspended, or not yet founded."""
MAX_UNFOUNDED = 10_000
