"""What a checkpoint holds of the recorder stage."""

import msgspec

from cdna.model.records import Record, Round
from cdna_streams.wire.entries import Destination, Sealed
from cdna_streams.wire.messages import LIVE


class RunState(msgspec.Struct):
    """One run's progress."""

    destination: Destination
    sealed: int
    """The sequence number of the next batch to be sealed."""
    entries_taken: dict[str, int] = {}
    """The number of the last `Records` entry taken from each market."""
    unfinished: dict[str, list[Record]] = {}
    """For each market, the records so far of a round whose last entry has not arrived."""
    unsealed: list[Round] = []
    unsealed_bytes: int = 0
    pending: list[Sealed] = []
    """The batches that are sealed, but not yet known to be on the chain."""
    lost: dict[str, str] = {}
    """For each market whose next entry is missing or cannot be recorded, the reason."""
    abandoned: bool = False
    """Whether this is a replay whose chain has failed for good, and is no longer written."""
    relayed: int = 0
    """How many of the contract's posted reports are confirmed, and passed on to their markets."""

    def admits(self, run: str, market: str, destination: Destination) -> bool:
        """Return whether a market with this destination belongs on the chain of this run."""
        if run == LIVE:  # Live markets are founded at different lengths of one chain.
            destination = msgspec.structs.replace(destination, base=self.destination.base)
        return market in self.entries_taken or destination == self.destination

    def begin_generation(self, market: str, number: int) -> None:
        """Expect the market's entries to go on after `number`, and forget its unfinished round."""
        self.entries_taken[market] = number
        self.unfinished.pop(market, None)
        self.lost.pop(market, None)
