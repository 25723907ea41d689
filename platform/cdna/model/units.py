"""The units of recorded quantities, and of time.

Recorded quantities are whole numbers, so that every machine reads the same history.
"""

from datetime import UTC, datetime, timedelta

BYTES_PER_GB = 10**9
MICRO_PER_CREDIT = 10**6
POINTS = 10_000
"""The points in a share of 1. Shares and scores are recorded in points, or ten-thousandths."""

FIRST_CENTRE_M, CENTRES_APART_M = 50_000_000, 2_500_000
"""Where the centres of isolated regions lie on the plane, beyond any map's own coordinates."""

DAY_S = 86_400
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LAST_TIME_S = 253_370_764_800
"""The start of the year 9999: every time before it can be written in ISO 8601."""


def iso_time(time_s: float) -> str:
    """Format a Unix time as ISO 8601 in UTC, to the second. Such strings sort by time."""
    return (EPOCH + timedelta(seconds=time_s)).strftime("%Y-%m-%dT%H:%M:%SZ")
