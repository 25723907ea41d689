"""Moving a ledger of version 1, with all its history, to a new contract."""

from collections.abc import Callable

from cdna.documents.wording import quoted
from cdna.errors import FaultError, InputError
from cdna_ledger.audit.verify import verify
from cdna_ledger.chain.contract import Ledger, Tip
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.refusals import RevertedError
from cdna_ledger.format.batches import Batch

_PERIODS_DECLARED = 256
"""How many of the latest billing periods are declared. Many more would not fit a transaction."""


def move(old: Operator, on_progress: Callable[[int, int], None] = lambda *_: None) -> Operator:
    """Copy the ledger of `old` to a new contract with the same operator, and return that.

    The old contract is closed for good, and then only pays claims. All progress is on the chain, so
    a move that is cut short goes on when this is called again. `on_progress` is called with the
    number of batches copied and the total.
    """
    ledger, audited = old.ledger, None
    if ledger.version != 1:
        raise InputError(f"{ledger.address} has version {ledger.version}, and needs no move.")
    if successor := ledger.moved_to():
        new = Operator(successor, old.key)
        new.check_is_operator()
    else:
        # 1. Audit first, since closing cannot be undone.
        old.check_is_operator()
        audited = _audit(ledger)
        # 2. Make the new contract the old one's operator. It never sends a call, so nobody can add
        #    a batch that the copy lacks, close a period twice, or replace the last settlement.
        new = Operator.deploy(ledger.web3, old.key)
        old.transaction("set_operator", new.ledger.address).send_until_mined()
    # 3. Declare the history. The new contract accepts only a copy that ends in this head.
    tip = ledger.tip(audited.batches if audited else 1)
    if not any(batches for _, _, batches, _ in new.ledger.readings("predecessor")):
        if tip != audited:
            tip = _audit(ledger)
        periods = [posted.batches for posted in ledger.settlements()[-_PERIODS_DECLARED:]]
        predecessor = (ledger.domain.chain_id, ledger.address, *tip)
        new.transaction("inherit", predecessor, periods).send_until_mined()
    # 4. Copy the batches that are still missing.
    for batch in ledger.batches(tip.batches, *new.ledger.tip()):
        _copy(new, batch.sequence, Batch(batch.root, batch.payload))
        on_progress(batch.sequence + 1, tip.batches)
    return new


def _audit(ledger: Ledger) -> Tip:
    """Return the ledger's tip, or raise if no market could go on from there."""
    if not (tip := ledger.tip()).batches:
        raise InputError(f"{ledger.address} holds nothing to move. Leave out --from-contract.")
    verdict = verify(ledger, end=tip.batches)
    if verdict.faults:
        raise FaultError(
            f"{ledger.address} cannot be moved: {verdict.faults[0]}. Run cdna audit verify."
        )
    if verdict.unfinished:
        raise InputError(
            f"the last round of {quoted(verdict.unfinished[0])} is partly recorded. "
            "Let the recorder finish it before the move."
        )
    return tip


def _copy(new: Operator, sequence: int, batch: Batch) -> None:
    try:
        new.record(sequence, batch)
    except RevertedError:  # A move that was killed may have left this very batch on its way.
        if new.ledger.newest("roots", sequence) != batch.root:
            raise
