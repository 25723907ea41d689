"""Keeping balances while history is read, and checking each settlement against them."""

from collections.abc import Sequence

from cdna_ledger.chain.contract import Settlement
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import RecordedRound
from cdna_ledger.history.trades import TradeEntry, TradeTracker
from cdna_ledger.settlement.balances import Balances


class Accounts:
    """Keeps users' balances, and compares each settlement with the balances at its last batch."""

    def __init__(self, settlements: Sequence[Settlement], faults: Faults) -> None:
        self._settlements, self._faults = settlements, faults
        self.tracker, self.balances = TradeTracker(), Balances()
        self.periods = 0
        """How many settlements have been checked."""

    def add(self, recorded: RecordedRound) -> list[TradeEntry]:
        """Add a round, and return the trades that it makes final.

        Settlements that do not cover the round's last batch are checked first.
        """
        if recorded.places:
            self.check_settlements(recorded.places[-1].batch)
        final = self.tracker.add(recorded)
        for entry in final:
            self.balances.add(entry)
        return final

    def check_settlements(self, batches: int) -> None:
        """Check each unchecked settlement that covers no more than the first `batches` batches."""
        for posted in self._settlements[self.periods :]:
            if posted.batches > batches:
                return
            root, liability_micro = self.balances.close_period()
            about = f"batch {posted.batches - 1}: settlement {self.periods}, which follows it,"
            if posted.root != root:
                self._faults.add(f"{about} has other balances than the trades give")
            elif posted.liability_micro != liability_micro:
                self._faults.add(
                    f"{about} covers {posted.liability_micro} micro-credits, not {liability_micro}"
                )
            self.periods += 1
