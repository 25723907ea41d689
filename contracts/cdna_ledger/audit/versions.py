"""What each version of the ledger must hold, and what the older one leaves unproved."""

from collections.abc import Iterator, Sequence

from cdna.documents.wording import plural
from cdna.engine.trades import SCHEMES_WITH_PAY_BASIS
from cdna.identity.keccak import to_hex
from cdna.model.records import Commitment, PayBasis, Record, Report2, Trade
from cdna_ledger.chain.contract import Ledger, Tip


def version_faults(records: Sequence[Record], scheme: str, version: int) -> Iterator[str]:
    """Yield each way in which a round's `records` are not those that this `version` calls for."""
    if version < 2:
        if any(isinstance(record, Report2 | PayBasis | Commitment) for record in records):
            yield "has records of version 2 in a history of version 1"
        return
    trades = [record for record in records if isinstance(record, Trade)]
    commitments = [record for record in records if isinstance(record, Commitment)]
    parties = len({user for trade in trades for user in (trade.buyer, trade.seller)})
    if len(commitments) > 1:
        yield f"has {len(commitments)} commitments to its orders"
    elif trades and not commitments:
        yield "has trades, but no commitment to its orders"
    elif commitments and commitments[0].orders < parties:
        yield f"has trades between {parties} users, but its commitment counts fewer orders"

    due = [trade.number for trade in trades] if scheme in SCHEMES_WITH_PAY_BASIS else []
    if [record.trade for record in records if isinstance(record, PayBasis)] != due:
        yield "does not have one pay basis for each trade" if due else "has a needless pay basis"


def predecessor_faults(ledger: Ledger, tip: Tip) -> Iterator[str]:
    """Yield what is false in a ledger's claim to begin as a copy, which eases the rules for it."""
    if ledger.predecessor is None:
        return
    domain, copied, _ = ledger.predecessor
    if tip.batches < copied.batches:
        yield f"batch {tip.batches}: it is missing, so the copy of {domain} is not finished"
    elif domain.chain_id == ledger.domain.chain_id:
        earlier, last = ledger.moved_from, copied.batches - 1
        if not earlier or earlier.tip().batches <= last or earlier.batch(last).head != copied.head:
            yield f"batch {last}: it ends a copy of {domain}, which has no such history"


def version_notes(ledger: Ledger, type_1_reports: int) -> Iterator[str]:
    """Say what the parts of the history that are of version 1 leave unproved."""
    unproved = (
        "Rounds of version 1 do not commit to their orders, and a seller's pay in the hybrid or "
        "the centralized scheme cannot be recomputed from them."
    )
    if ledger.version == 1:
        yield f"The contract is of version 1. {unproved}"
    if ledger.predecessor:
        domain, copied, _ = ledger.predecessor
        yield f"The ledger begins with {plural(copied.batches, 'batch')} from {domain}. {unproved}"
        if domain.chain_id != ledger.domain.chain_id:
            yield (
                "That contract is on another chain, and was not read. Verify it with "
                f"--expect-head {to_hex(copied.head)}."
            )
    if type_1_reports:
        yield (
            f"A signature of type 1 is on {plural(type_1_reports, 'report')}. It does not show "
            "which party bought and which sold, or what amount its author agreed to."
        )
