"""Reports that their authors post straight to the contract, where no operator can withhold them."""

from typing import NamedTuple

from eth_utils.address import to_checksum_address

from cdna.errors import InputError
from cdna.identity.keccak import to_hex
from cdna.identity.signing import Domain, ReportTerms, signer
from cdna.model import events
from cdna.model.records import Side
from cdna_ledger.chain.contract import Ledger
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.retries import NotYetError


class PostedReport(NamedTuple):
    """A report as the contract holds it. Anyone can post anything, so nothing in it is checked."""

    terms: ReportTerms
    signature: bytes
    time_s: int
    """The time of the block that holds it."""
    batches: int
    """How many batches the ledger had when it was posted."""

    def author(self, domain: Domain) -> str | None:
        """Return the address that signed these terms, or None if the signature is malformed."""
        return signer(self.terms.digest(domain), self.signature)


def post_report(sender: Operator, market: str, report: events.Report) -> str:
    """Post a signed report, and return the hash of the transaction. `sender` only pays for it."""
    if sender.ledger.version < 2 or report.proof is None or report.proof.side is None:
        raise InputError("a ledger of version 1 takes reports only through Kafka.")
    terms = ReportTerms.of(market, report)
    fields = (market.encode(), terms.trade, to_checksum_address(terms.partner), *terms[3:])
    posting = sender.transaction("post_report", fields, report.proof.compact())
    return to_hex(posting.send_until_mined()["transactionHash"])


def posted_report(ledger: Ledger, number: int) -> PostedReport:
    """Return the report that was posted as `number`, which the contract must have counted."""

    def attempt() -> PostedReport:
        fields, signature, time_s, batches = ledger.call("posted", number)
        if not time_s:
            raise NotYetError(f"the chain has no posted report {number}, although it counts it.")
        market, trade, partner, volume_bytes, price_micro, share, side, net_micro = fields
        about = market.decode(errors="replace"), trade, partner.lower()
        terms = ReportTerms(*about, volume_bytes, price_micro, share, Side(side), net_micro)
        return PostedReport(terms, signature, time_s, batches)

    return ledger.ask(attempt)


def posted_reports(ledger: Ledger, first: int = 0, most: int | None = None) -> list[PostedReport]:
    """Return the reports in the order of their posting, from number `first` on."""
    count = ledger.newest("posted_count") if ledger.version >= 2 else 0
    return [posted_report(ledger, number) for number in range(first, count)[:most]]
