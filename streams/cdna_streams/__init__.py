"""The market on Kafka. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from cdna.identity.keys import Key
from cdna.model.events import (
    Bid,
    Channel,
    Match,
    Offer,
    Register,
    Report,
    Score,
    Unmatched,
    Withdraw,
)
from cdna_streams.wire.messages import Rejection

if TYPE_CHECKING:
    from cdna_streams.clients.client import Client

__all__ = [
    "Bid",
    "Channel",
    "Client",
    "Key",
    "Match",
    "Offer",
    "Register",
    "Rejection",
    "Report",
    "Score",
    "Unmatched",
    "Withdraw",
]


def __getattr__(name: str) -> object:
    """Import `Client` on first use, so that the messages' types need no Kafka client."""
    if name != "Client":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cdna_streams.clients.client import Client

    return Client
