"""Why a buyer was not matched."""

from enum import StrEnum


class Reason(StrEnum):
    """In the order of the tests a link must pass.

    A buyer's reason is the test that stopped the link which got furthest.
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

# The same reasons as kernels know them: by position.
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
