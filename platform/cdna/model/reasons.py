"""Why a buyer was not matched."""

from enum import StrEnum


class Reason(StrEnum):
    """Why a buyer was not matched. The reasons are in the order of the tests a link must pass.

    Of all the buyer's links, the one that passed the most tests gives the reason: it is the test
    which that link failed.
    """

    NO_SELLER_IN_RANGE = "no_seller_in_range"
    TIME_NOT_COVERED = "time_not_covered"
    NO_CHANNEL_OPEN = "no_channel_open"
    CAPACITY_TOO_LOW = "capacity_too_low"
    NOT_ENOUGH_SPARE = "not_enough_spare"
    TRUST_TOO_LOW = "trust_too_low"
    INTERFERENCE = "interference"
    SELLER_SOLD_OUT = "seller_sold_out"
    PRICE_TOO_HIGH = "price_too_high"
    SELLER_DECLINED = "seller_declined"
    NOT_CHOSEN = "not_chosen"


REASONS = tuple(Reason)

# Kernels use these integer codes, each of which is a reason's position in `REASONS`.
(
    NO_SELLER_IN_RANGE,
    TIME_NOT_COVERED,
    NO_CHANNEL_OPEN,
    CAPACITY_TOO_LOW,
    NOT_ENOUGH_SPARE,
    TRUST_TOO_LOW,
    INTERFERENCE,
    SELLER_SOLD_OUT,
    PRICE_TOO_HIGH,
    SELLER_DECLINED,
    NOT_CHOSEN,
) = range(len(REASONS))
