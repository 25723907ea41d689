"""Building the index from a chain, either all at once or while the chain grows."""

import sqlite3
from collections.abc import Mapping

from cdna_ledger.chain.contract import Ledger
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader
from cdna_ledger.history.trades import TradeTracker
from cdna_ledger.index.writer import IndexWriter


class IndexBuilder:
    """Reads a ledger's rounds into an index.

    It checks the hash chain and the Merkle roots, but not the market's rules.
    """

    def __init__(
        self,
        ledger: Ledger,
        db: sqlite3.Connection,
        names: Mapping[str, str],
        end: int | None = None,
    ) -> None:
        """`db` must be empty. It gets the batches before `end`, or all if `end` is None."""
        self._faults, self._tracker = Faults(), TradeTracker()
        self._history = HistoryReader(ledger, self._faults, end)
        self._writer = IndexWriter(db, self._tracker, names)

    def catch_up(self, reopened: Ledger | None = None) -> None:
        """Index the rounds recorded since the last call. Raise `FaultError` if a check fails.

        `reopened` is as for `HistoryReader.refresh`.
        """
        self._history.refresh(reopened)
        for recorded in self._history.rounds():
            self._writer.add(recorded, self._tracker.add(recorded))
        self._faults.raise_if_any("the chain cannot be indexed")

    def add_open_trades(self) -> None:
        """Index the trades that are still open. Delete those rows before the next `catch_up`."""
        self._writer.add_open_trades()

    def finish(self) -> None:
        """Index the remaining rounds and the trades that are still open, and commit."""
        self.catch_up()
        self._writer.finish()
