"""The full audit, which recomputes everything from the chain and lists what is wrong."""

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
    """The result of an audit: how much it checked, and its faults. It passed if there are none."""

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
    """Remarks on what was left out of the audit. They are not faults."""

    def extent(self) -> str:
        """Say in words how many trades, reports, scores and batches were checked."""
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
    """Audit what `ledger` holds before batch `end`, and compare the `index` file with it.

    `names` maps addresses to the user ids that the index should show. `on_round` is called with
    each round until the first fault is found. `on_progress` is called with the number of batches
    read and the total.
    """
    faults, digest, counts = Faults(), Digest(), Counter[type]()
    if not ledger.has_known_code():
        return Verdict(faults=[f"the code at {ledger.address} is not the ledger contract"])
    # Read the settlements first, so that none covers a batch that the history lacks.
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
    """Describe what the audit left out: partly recorded rounds, and batches after its end."""
    notes = [
        f"Round {begun.round.number} of {quoted(market)} is partly recorded, and left out."
        for market, begun in history.unfinished.items()
    ]
    later = (
        f"The contract has {plural(history.later, 'batch')} after this run's. "
        "--contract audits all."
    )
    return [*notes, later] if history.later else notes
