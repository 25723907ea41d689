"""The audit: rebuild everything from the chain, and say what does not hold."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

import msgspec

from cdna.documents.wording import plural, quoted
from cdna.errors import FaultError
from cdna.identity.keccak import to_hex
from cdna.model.digest import Digest
from cdna.model.records import Report, Round, Score, Trade
from cdna_ledger.audit.market import MarketAudit
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader
from cdna_ledger.index.writer import IndexWriter, differences
from cdna_ledger.settlement.accounts import Accounts


class Verdict(msgspec.Struct, kw_only=True):
    trades: int = 0
    reports: int = 0
    scores: int = 0
    batches: int = 0
    settlements: int = 0
    head: str | None = None
    digest: str | None = None
    unfinished: list[str] = []
    """The markets whose last round is only partly recorded."""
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
    end: int | None = None,
    index: Path | None = None,
    names: Mapping[str, str] | None = None,
    on_round: Callable[[Round], None] = lambda round_: None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Verdict:
    """Check what `ledger` holds, up to batch `end`, and then compare the `index` file with it.

    `on_round` gets each round for as long as nothing is wrong.
    """
    faults, digest, counts = Faults(), Digest(), Counter[type]()
    if not ledger.has_known_code():
        return Verdict(faults=[f"the code at {ledger.address} is not the ledger contract"])
    # The settlements are read first, so that none of them is ahead of the history.
    accounts = Accounts(ledger.settlements(), faults)
    history, markets = HistoryReader(ledger, faults, end), dict[str, MarketAudit]()
    with closing(sqlite3.connect("", uri=True)) as expected:
        writer = IndexWriter(expected, accounts.tracker, names or {}) if index else None
        for recorded in history.rounds():
            market = recorded.round.market
            if market not in markets:
                markets[market] = MarketAudit(market, ledger.domain, faults)
            markets[market].check(recorded)
            digest.add(recorded.round)
            counts.update(map(type, recorded.round.records))
            final = accounts.add(recorded)
            if writer:
                writer.add(recorded, final)
            if not faults.count:
                on_round(recorded.round)
            on_progress(recorded.places[-1].batch + 1 if recorded.places else 0, history.end)
        accounts.check_settlements(history.end)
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
        batches=history.end,
        settlements=accounts.periods,
        head=to_hex(history.head),
        digest=digest.hex(),
        unfinished=list(history.unfinished),
        faults=faults.listed(),
        notes=_notes(history),
    )


def _notes(history: HistoryReader) -> list[str]:
    notes = [
        f"Round {begun.round.number} of {quoted(market)} is partly recorded, and left out."
        for market, begun in history.unfinished.items()
    ]
    later = (
        f"The contract has {plural(history.later, 'batch')} after this run's. "
        "--contract audits all."
    )
    return [*notes, later] if history.later else notes
