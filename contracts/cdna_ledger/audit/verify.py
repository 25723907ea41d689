"""The full audit, which recomputes everything from the chain and lists what is wrong."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import closing
from pathlib import Path

import msgspec

from cdna.documents.wording import plural, quoted
from cdna.errors import FaultError
from cdna.identity.keccak import to_hex
from cdna.model.digest import Digest
from cdna.model.records import Report, Report2, Round, Score, Trade
from cdna.schemes import SCHEMES
from cdna_ledger.audit.market import MarketAudit
from cdna_ledger.audit.signatures import Signatures
from cdna_ledger.audit.versions import predecessor_faults, version_notes
from cdna_ledger.audit.withheld import PostedReports
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.posted import posted_reports
from cdna_ledger.history.faults import Faults
from cdna_ledger.history.reader import HistoryReader, RecordedRound
from cdna_ledger.history.trades import TradeEntry
from cdna_ledger.index.writer import IndexWriter, differences
from cdna_ledger.settlement.accounts import Accounts


class Verdict(msgspec.Struct, kw_only=True):
    """The result of an audit: how much it checked, and its faults. It passed if there are none."""

    trades: int = 0
    reports: int = 0
    type_1_reports: int = 0
    """How many of the reports have a signature that leaves out their side and their amount."""
    posted_reports: int = 0
    """How many reports were posted straight to the contract, whether they are valid or not."""
    scores: int = 0
    batches: int = 0
    inherited_batches: int = 0
    """How many of the batches are declared to be a copy of another contract's."""
    ledger_version: int | None = None
    settlements: int = 0
    head: str | None = None
    digest: str | None = None
    unfinished: list[str] = []
    """The markets whose last round is only partly recorded."""
    faults: list[str] = []
    unchecked: list[str] = []
    """What was not checked for lack of a plug-in, and how to check it. These are not faults."""
    notes: list[str] = []
    """Remarks on what was left out of the audit, or lies beyond its end. They are not faults."""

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
    beyond: bool = False,
    withheld: bool = True,
    index: Path | None = None,
    names: Mapping[str, str] | None = None,
    on_round: Callable[[Round], None] = lambda round_: None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Verdict:
    """Audit what `ledger` holds before batch `end`, and compare the `index` file with it.

    With `beyond`, the later batches and settlements are audited too, but the verdict's counts, head
    and digest are still those at `end`. `names` maps addresses to the user ids that the index
    should show. `on_round` is called with each round before `end`, until the first fault is found.
    `on_progress` is called with the number of batches read and the total. Without `withheld`, the
    reports that were posted to the contract are not read.
    """
    faults, digest, counts = Faults(), Digest(), Counter[type]()
    if not ledger.has_known_code():
        return Verdict(faults=[f"the code at {ledger.address} is not the ledger contract"])
    # Read the settlements first, so that none covers a batch that the history lacks.
    settlements = ledger.settlements()
    known = max(end or 0, settlements[-1].batches if settlements else 0)
    history = HistoryReader(ledger, faults, None if beyond else end, at_least=known)
    accounts, markets = Accounts(settlements, faults), dict[str, MarketAudit]()
    end = history.end if end is None else min(end, history.end)
    # The posts are read after the tip, so that none is missed which came before a batch.
    posted = PostedReports(posted_reports(ledger) if withheld else (), ledger.domain)
    signatures = Signatures(ledger)
    for problem in predecessor_faults(ledger, history.tip):
        faults.add(problem)

    def check(recorded: RecordedRound) -> list[TradeEntry]:
        """Audit a round, and return the trades that it makes final."""
        if (market := recorded.round.market) not in markets:
            markets[market] = MarketAudit(market, signatures, posted, faults)
        markets[market].check(recorded, history.version)
        counts.update(map(type, recorded.round.records))
        on_progress(recorded.places[-1].batch + 1 if recorded.places else 0, history.end)
        return accounts.add(recorded)

    with closing(sqlite3.connect("", uri=True)) as expected:
        writer = IndexWriter(expected, accounts.tracker, names or {}) if index else None
        for recorded in history.rounds(pause_at=end if end < history.end else None):
            final = check(recorded)
            digest.add(recorded.round)
            if writer:
                writer.add(recorded, final)
            if not faults.count:
                on_round(recorded.round)
        accounts.check_settlements(end)
        try:
            ledger.check_storage()
        except FaultError as error:
            faults.add(str(error))
        if writer and index:
            writer.finish()
            for difference in differences(expected, index):
                faults.add(difference)

    verdict = Verdict(
        trades=counts[Trade],
        reports=counts[Report] + counts[Report2],
        type_1_reports=counts[Report],
        posted_reports=posted.count,
        scores=counts[Score],
        batches=end,
        inherited_batches=min(ledger.inherited_batches, end),
        ledger_version=ledger.version,
        settlements=accounts.periods,
        head=to_hex(history.head),
        digest=digest.hex(),
        unfinished=list(history.unfinished),
    )
    if end < history.end:
        for recorded in history.rounds():
            check(recorded)
        accounts.check_settlements(history.end)
        verdict.notes.append(
            f"After this run the contract has {plural(history.end - end, 'batch')}, with "
            f"{plural(counts[Trade] - verdict.trades, 'trade')} and "
            f"{plural(accounts.periods - verdict.settlements, 'settlement')}, up to the head "
            f"{to_hex(history.head)}. They were audited too."
        )
    if faults.count:
        ledger.check_still_holds(history.tip, settlements)
    verdict.faults, verdict.unchecked = faults.listed(), _unchecked(markets.values())
    verdict.notes += _unfinished_notes(history) + _scheme_notes(markets.values())
    verdict.notes += version_notes(ledger, verdict.type_1_reports)
    if posted.untimely:
        verdict.notes.append(
            f"The history lacks {plural(posted.untimely, 'report')} that reached the contract too "
            "early or too late to bind the operator."
        )
    return verdict


def _unchecked(markets: Collection[MarketAudit]) -> list[str]:
    """Say, for each trust model that is not loaded, which figures were taken as recorded."""
    missing = Counter(market.missing_model for market in markets if market.missing_model)
    return [
        f"The trust model {quoted(model)} is not loaded, so in {plural(count, 'market')} each "
        "score's standing and each trade's trust, subsidy and revenue share were not recomputed. "
        f"If you trust that plug-in's code, pass {option} to check them."
        for (model, option), count in missing.items()
    ]


def _scheme_notes(markets: Collection[MarketAudit]) -> list[str]:
    """Say of each plug-in scheme how far an audit can check it, with the plug-in or without."""
    return [
        f"The scheme {quoted(scheme)} is a plug-in. Its trades were held to the rules of the "
        "distributed scheme's money. Whether it chose them could not be checked, even with the "
        "plug-in, because the chain holds no bids."
        for scheme in dict.fromkeys(market.scheme for market in markets)
        if scheme is not None and not SCHEMES.is_built_in(scheme)
    ]


def _unfinished_notes(history: HistoryReader) -> list[str]:
    """Describe the partly recorded rounds, which the audit left out."""
    return [
        f"Round {begun.round.number} of {quoted(market)} is partly recorded, and left out."
        for market, begun in history.unfinished.items()
    ]
