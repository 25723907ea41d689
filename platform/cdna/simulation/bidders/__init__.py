"""Bidders, which set the limit prices of a replay's users, and the registry of their names."""

from inspect import isclass, signature
from typing import Any, cast

from cdna.plugins import Registry
from cdna.settings import DeviceSettings
from cdna.simulation.bidders.protocol import Bidder, BidderFactory, OrderResult, require_methods

__all__ = ["BIDDERS", "Bidder", "BidderFactory", "OrderResult", "has_followers", "register_bidder"]

BUILT_IN = {
    "truthful": "cdna.simulation.bidders.truthful:Truthful",
    "learning": "cdna.simulation.bidders.learning:Learning",
}


def _checked(plug_in: Any) -> BidderFactory:
    """Return `plug_in`, or raise `TypeError` if it is clear that it cannot make a bidder."""
    if isclass(plug_in):
        require_methods(plug_in)
    try:
        signature(plug_in).bind("sells", "random")
    except (TypeError, ValueError):
        raise TypeError("it must be a class or a function that takes (sells, random)") from None
    return cast(BidderFactory, plug_in)


BIDDERS = Registry[BidderFactory]("bidder", BUILT_IN, "cdna.bidders", _checked)


def register_bidder(name: str, bidder: BidderFactory) -> None:
    """Let the setting `devices.bidder` select `bidder` by `name`, in this process.

    `bidder` is a class with the methods of `Bidder`, or a function that returns such an object.
    """
    BIDDERS.register(name, bidder)


def has_followers(devices: DeviceSettings) -> bool:
    """Return whether these settings can make any user ask for a limit other than its true one."""
    return devices.bidder != "truthful" and devices.bidder_share > 0
