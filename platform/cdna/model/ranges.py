"""The allowed range of each quantity.

Every number has a lower and an upper bound, which also keeps out NaN and the infinities.
"""

from typing import Annotated

from msgspec import Meta

MAX_CHANNELS = 256
MAX_ID_LENGTH = 256
MAX_COORDINATE_M = 1e9
MAX_PLAN_GB = 1e6
MAX_CREDITS = 1e6
MIN_SINR_DB, MAX_SINR_DB = -30.0, 120.0

Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
Channels = Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
Coordinate = Annotated[float, Meta(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Credits = Annotated[float, Meta(ge=0, le=MAX_CREDITS)]
Decibels = Annotated[float, Meta(ge=MIN_SINR_DB, le=MAX_SINR_DB)]
Gigabytes = Annotated[float, Meta(ge=0, le=MAX_PLAN_GB)]
Seconds = Annotated[float, Meta(ge=0, le=1e12)]
Share = Annotated[float, Meta(ge=0, le=1)]
