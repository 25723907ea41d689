"""The market on Kafka. Only the names in `__all__` are public."""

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
from cdna_streams.clients.client import Client
from cdna_streams.wire.messages import Rejection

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
