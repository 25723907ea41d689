"""Checking that a recorded report was signed by its author, for the recorded terms."""

import dataclasses

from msgspec.structs import astuple, replace

from cdna.identity.signing import Domain, ReportTerms, signer
from cdna.model.records import Report, Report2, Side
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.history.trades import TradeEntry


class Signatures:
    """Checks the reports of one ledger, whose first batches may be a copy of its predecessor's."""

    def __init__(self, ledger: Ledger) -> None:
        self._domain, self._predecessor = ledger.domain, ledger.predecessor
        self._inherited_batches = ledger.inherited_batches

    def is_inherited(self, batch: int) -> bool:
        """Return whether batch number `batch` was copied from the predecessor."""
        return batch < self._inherited_batches

    def signed_for(self, entry: TradeEntry, report: Report, batch: int) -> Domain | None:
        """Return the ledger for which its author signed `report`, or None if it is not signed.

        `batch` holds the report. A trade that was open when the ledger moved takes a signature for
        either contract, since its author may have signed before or after the move.
        """
        domains = [] if self.is_inherited(batch) else [self._domain]
        if self._predecessor and self.is_inherited(entry.place.batch):
            domains.append(self._predecessor.domain)
        author, partner = entry.addresses[report.side], entry.addresses[1 - report.side]
        terms = ReportTerms.recorded(entry.market, report, entry.trade, partner)
        return next(
            (d for d in domains if signer(terms.digest(d), report.signature) == author), None
        )

    def problem(self, entry: TradeEntry, report: Report, batch: int) -> str | None:
        """Say what is wrong with the signature of `report`, or return None if it is sound."""
        if self.signed_for(entry, report, batch):
            return None
        problem = f"has a report that its {report.side.name.lower()} did not sign for these terms"
        sided = Report2(*astuple(report))
        if self.signed_for(entry, sided, batch):
            return f"{problem}: a signature of type 2 is recorded as one of type 1"
        swapped = dataclasses.replace(entry, addresses=entry.addresses[::-1])
        for each in (sided, replace(sided, side=Side(1 - report.side))):
            if self.signed_for(swapped, each, batch):
                return f"{problem}: its buyer and its seller are swapped"
        return problem
