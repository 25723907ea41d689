"""Keeping balances while history is read, and checking each settlement against them."""

from collections import deque

from cdna_ledger.chain.contract import Settlement, Settlements
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import RecordedRound
from cdna_ledger.history.trades import TradeEntry, TradeTracker
from cdna_ledger.settlement.balances import Balances, Payout


class Accounts:
    """Keeps users' balances, and compares each settlement with the balances at its last batch."""

    def __init__(self, settlements: Settlements, faults: Faults) -> None:
        self._settlements, self._faults, self._ledger = settlements, faults, settlements.ledger
        self.tracker, self.balances = TradeTracker(), Balances()
        self.periods = 0
        """How many settlements have been checked."""
        self.claimable: dict[int, Payout] = {}
        """The checked periods that pay all that they must. In version 1, only the last can."""
        self._inherited = deque(self._inherited_periods())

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
        while self._inherited and self._inherited[0] <= batches:
            self._close_inherited()
        for posted in self._settlements[self.periods :]:
            if posted.batches > batches:
                return
            self._check(posted)
            self.periods += 1

    def _check(self, posted: Settlement) -> None:
        due = self.balances.payout(version := self._ledger.version)
        has_root = posted.root == due.root
        about = f"batch {posted.batches - 1}: settlement {self.periods}, which follows it,"
        if not has_root:
            self._faults.add(f"{about} has other balances than the trades give")
        elif posted.liability_micro != due.liability_micro:
            self._faults.add(
                f"{about} covers {posted.liability_micro} micro-credits, not {due.liability_micro}"
            )
        if version == 1:
            self.claimable.clear()
        if has_root and posted.liability_micro >= due.liability_micro:
            self.claimable[self.periods] = due
        # What a false period of version 2 failed to make payable is due in the next one.
        if version == 1 or self.periods in self.claimable:
            self.balances.close_period()

    def _inherited_periods(self) -> list[int]:
        """Return how many batches each period covered that the ledger's predecessor pays for."""
        if (predecessor := self._ledger.predecessor) is None:
            return []
        declared, copied = predecessor.periods, predecessor.tip.batches
        if earlier := self._ledger.moved_from:
            periods = [posted.batches for posted in earlier.settlements()]
        elif predecessor.domain.chain_id == self._ledger.domain.chain_id:
            periods = []
        else:  # A contract on another chain cannot be asked.
            periods = declared
        if periods[-len(declared) :] != declared or max(periods, default=0) > copied:
            self._faults.add(
                f"the predecessor {predecessor.domain} has closed other billing periods than "
                "this ledger says"
            )
        return [batches for batches in periods if batches <= copied]

    def _close_inherited(self) -> None:
        """Close the next of the predecessor's periods.

        Version 1 pays only the last balance. So a higher balance before that counts only as far as
        it was claimed.
        """
        self._inherited.popleft()
        self.balances.close_period()
        if not self._inherited and (earlier := self._ledger.moved_from):
            balances, highest = self.balances.micro, self.balances.highest
            for address in highest - balances:
                highest[address] = max(balances[address], earlier.claimed_micro(address))
