"""Building the index from a chain whose hashes hold, at once or while the chain grows."""

import sqlite3
from collections.abc import Mapping

from cdna_ledger.chain.contract import Ledger
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader
from cdna_ledger.history.trades import TradeTracker
from cdna_ledger.index.writer import IndexWriter


class IndexBuilder:
    def __init__(
        self,
        ledger: Ledger,
        db: sqlite3.Connection,
        names: Mapping[str, str],
        end: int | None = None,
    ) -> None:
        """`db` is empty, and gets the batches up to `end`."""
        self._faults, self._tracker = Faults(), TradeTracker()
        self._history = HistoryReader(ledger, self._faults, end)
        self._writer = IndexWriter(db, self._tracker, names)

    def catch_up(self) -> None:
        self._history.refresh()
        for recorded in self._history.rounds():
            self._writer.add(recorded, self._tracker.add(recorded))
        self._faults.raise_if_any("the chain cannot be indexed")

    def finish(self) -> None:
        self.catch_up()
        self._writer.finish()
