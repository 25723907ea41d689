"""The audit: rebuild everything from the chain, and say what does not hold."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

import msgspec

from cdna.digest import Digest
from cdna.errors import FaultError, plural, quoted
from cdna.records import Report, Score, Trade
from cdna_ledger.audit.faults import Faults
from cdna_ledger.audit.history import History
from cdna_ledger.audit.index import IndexWriter, differences
from cdna_ledger.audit.market import MarketAudit
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.hashing import to_hex


class Verdict(msgspec.Struct, kw_only=True):
    trades: int = 0
    reports: int = 0
    scores: int = 0
    batches: int = 0
    head: str | None = None
    digest: str | None = None
    faults: list[str] = []
    notes: list[str] = []

    def extent(self) -> str:
        """What was checked, in words."""
        return (
            f"{plural(self.trades, 'trade')}, {plural(self.reports, 'report')} and "
            f"{plural(self.scores, 'score')} in {plural(self.batches, 'batch')}"
        )


def verify(
    ledger: Ledger,
    *,
    index: Path | None = None,
    names: Mapping[bytes, str] | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Verdict:
    """Check all that `ledger` holds, and then compare the `index` file, if any, with it."""
    faults, digest, counts = Faults(), Digest(), Counter[type]()
    if not ledger.has_known_code():
        return Verdict(faults=[f"the code at {ledger.address} is not the ledger contract"])
    tip = ledger.tip()
    history, markets = History(ledger, tip, faults), dict[str, MarketAudit]()
    with closing(sqlite3.connect("", uri=True)) as expected:
        writer = IndexWriter(expected, names or {}) if index else None
        for recorded in history.rounds():
            market = recorded.round.market
            if market not in markets:
                markets[market] = MarketAudit(market, faults)
            markets[market].check(recorded)
            digest.add(recorded.round)
            counts.update(map(type, recorded.round.records))
            if writer:
                writer.add(recorded)
            on_progress(recorded.places[-1].batch + 1 if recorded.places else 0, tip.batches)
        try:
            ledger.check_storage()
        except FaultError as error:
            faults.add(str(error))
        if writer and index:
            writer.finish()
            for difference in differences(expected, index):
                faults.add(difference)

    return Verdict(
        trades=counts[Trade],
        reports=counts[Report],
        scores=counts[Score],
        batches=tip.batches,
        head=to_hex(tip.head),
        digest=digest.hex(),
        faults=faults.listed(),
        notes=[
            f"Round {begun.round.number} of {quoted(market)} is partly recorded, and left out."
            for market, begun in history.unfinished.items()
        ],
    )


def build_index(ledger: Ledger, db: sqlite3.Connection, names: Mapping[bytes, str]) -> None:
    """Fill the empty `db` from a chain whose hashes hold."""
    faults, writer = Faults(), IndexWriter(db, names)
    for recorded in History(ledger, ledger.tip(), faults).rounds():
        writer.add(recorded)
    if faults.count:
        raise FaultError(
            f"the chain cannot be indexed: {faults.listed()[0]}. Run cdna audit verify."
        )
    writer.finish()
