"""The market on Kafka. The names in `__all__` are public."""

from cdna.events import Bid, Channel, Match, Offer, Register, Report, Score, Unmatched, Withdraw
from cdna_ledger.keys import Key
from cdna_streams.client import Client
from cdna_streams.messages import Rejection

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
