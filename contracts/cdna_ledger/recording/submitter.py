"""Submitting batches to a chain, each exactly once and in order.

Nothing needs to be saved before a batch is sent. The nonce and the contract's count of batches are
read at the same block, so a submitter that restarts signs the batch with the same nonce, and only
one of the two transactions can be mined. In any case, the contract accepts each sequence number
only once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from web3.exceptions import Web3Exception

from cdna.errors import FaultError, ServiceError
from cdna.identity.signing import is_development
from cdna_ledger.chain.node import development_call
from cdna_ledger.chain.operator import Operator
from cdna_ledger.chain.refusals import RevertedError, TransactionRefusedError
from cdna_ledger.chain.retries import NotYetError, briefly
from cdna_ledger.chain.transactions import Transaction
from cdna_ledger.format.batches import Batch

BatchAt = Callable[[int], Batch]
PUBLIC_CONFIRMATIONS = 12
_MOST_REVERTS = 3


class Submitter(ABC):
    """Sends batches to one ledger, and follows them until they are confirmed."""

    def __init__(self, operator: Operator, confirmed: int) -> None:
        """The first `confirmed` batches count as confirmed, and are not checked again."""
        self.operator, self._confirmed = operator, confirmed
        self._gas_used: dict[int, int] = {}

    @abstractmethod
    def advance(self, end: int, batch_at: BatchAt) -> int:
        """Send and confirm batches before number `end`, and return how many are confirmed.

        This does what it can without waiting for a block, so call it again until it returns `end`.
        `batch_at` gives the batch for a sequence number.
        """

    def gas_used(self, sequence: int) -> int:
        """Return the gas that a confirmed batch used."""
        if sequence in self._gas_used:
            return self._gas_used[sequence]
        ledger = self.operator.ledger

        def attempt() -> int:
            tx: Any = ledger.batch(sequence).tx
            return ledger.web3.eth.get_transaction_receipt(tx)["gasUsed"]

        return ledger.ask(attempt)


class InstantSubmitter(Submitter):
    """A submitter for the embedded chain, which mines at once and never undoes a block."""

    def __init__(self, operator: Operator, confirmed: int) -> None:
        super().__init__(operator, confirmed)
        self._mined: int = operator.ledger.call("batches")

    def advance(self, end: int, batch_at: BatchAt) -> int:
        """Check the batches that are already mined, record the others, and return `end`."""
        for sequence in range(min(self._confirmed, self._mined), end):
            if sequence < self._mined:
                if self.operator.ledger.call("roots", sequence) != batch_at(sequence).root:
                    raise diverged(sequence)
            else:
                receipt = self.operator.record(sequence, batch_at(sequence))
                self._gas_used[sequence] = receipt["gasUsed"]
                self._mined += 1
            self._confirmed = sequence + 1
        return end


class NodeSubmitter(Submitter):
    """A submitter for a node, which may drop a transaction, undo blocks, or be down for a while."""

    def __init__(
        self, operator: Operator, confirmed: int, confirmations: int = 0, *, sends: bool = True
    ) -> None:
        """A batch is confirmed when it is `confirmations` blocks deep, counting its own block.

        0 picks the chain's default: 1 on a development chain, and `PUBLIC_CONFIRMATIONS` on others.
        With `sends=False` the submitter sends nothing, and only confirms the batches that another
        one sends.
        """
        super().__init__(operator, confirmed)
        self._sends = sends
        self._development = is_development(operator.ledger.domain.chain_id)
        self._confirmations = confirmations or (1 if self._development else PUBLIC_CONFIRMATIONS)
        self._sent: dict[tuple[int, int], Transaction] = {}
        """The transactions of the unconfirmed batches, by sequence number and nonce."""

    def advance(self, end: int, batch_at: BatchAt) -> int:
        """Send the batches that the contract is ready for, and return how many are confirmed.

        The count can fall if the node has undone blocks. Trouble with the node is waited out only
        for a moment, and then raises `NotYetError`; the next call goes on from there. A refusal for
        good raises `TransactionRefusedError`, with the node's words.
        """
        before = self._confirmed
        try:
            with briefly():
                self._advance(end, batch_at)
        except (ServiceError, Web3Exception) as error:
            if self._confirmed <= before:
                if isinstance(error, NotYetError):
                    raise
                raise NotYetError(f"the node failed: {error}") from None
        return min(self._confirmed, end)

    def _advance(self, end: int, batch_at: BatchAt) -> None:
        ledger, sent = self.operator.ledger, -1
        while True:
            block = ledger.web3.eth.block_number
            mined = min(ledger.call("batches", block=block), end)
            if mined < min(self._confirmed, end):
                self._fall_back(mined, batch_at)
            self._confirm(mined, block, batch_at)
            if mined == end or mined <= sent or not self._sends:
                break
            self._send(mined, batch_at(mined), block)
            sent = mined
        if self._development and self._confirmed < end == mined:
            # A development node otherwise mines a block only when it gets a transaction.
            development_call(ledger.web3, "evm_mine")

    def _fall_back(self, mined: int, batch_at: BatchAt) -> None:
        """Go back to batch `mined`, since the node is behind or has undone confirmed blocks."""
        try:
            batch_at(mined)
        except FaultError:
            raise NotYetError(
                f"the node is behind: it has {mined} of the {self._confirmed} confirmed batches."
            ) from None
        self._confirmed = mined

    def _send(self, sequence: int, batch: Batch, block: int) -> None:
        """Send a batch, reusing an earlier transaction if its batch and nonce are the same."""
        fresh = self.operator.transaction("record", sequence, *batch, block=block)
        key = sequence, fresh.nonce
        if key not in self._sent and not self._is_due(sequence):
            return
        try:
            self._sent.setdefault(key, fresh).push()
        except TransactionRefusedError as error:
            del self._sent[key]
            if not isinstance(error, RevertedError):
                raise
            # An estimate that is out of sequence was made in another state than the count.
            if "out of sequence" not in str(error) and self._is_due(sequence):
                self.operator.check_is_operator()
                raise

    def _is_due(self, sequence: int) -> bool:
        """Return whether a batch still needs a new transaction. Raise if too many have reverted."""
        if self.operator.ledger.call("batches") != sequence:
            return False  # The count was old, and the nonce may be newer than it.
        receipts = [each.receipt() for (n, _), each in self._sent.items() if n == sequence]
        statuses = [receipt["status"] for receipt in receipts if receipt]
        if statuses.count(0) >= _MOST_REVERTS:
            self.operator.check_is_operator()
            raise TransactionRefusedError(
                f"batch {sequence} reverted {_MOST_REVERTS} times, although the node's estimates "
                "passed. Use another node."
            )
        return 1 not in statuses

    def _confirm(self, mined: int, block: int, batch_at: BatchAt) -> None:
        """Count as confirmed the mined batches that are deep enough at `block`, in order.

        While a node mines, it can answer a call for `block` from the next block's state. So a batch
        that `mined` counts may have no block or no root yet, and is then left for the next call.
        """
        for sequence in range(self._confirmed, mined):
            recorded_in = self.operator.ledger.call("recorded_in", sequence, block=block)
            if not recorded_in or block - recorded_in + 1 < self._confirmations:
                return
            if not self._holds(sequence, batch_at(sequence).root, block):
                return
            self._confirmed += 1
            self._sent = {key: each for key, each in self._sent.items() if key[0] > sequence}

    def _holds(self, sequence: int, root: bytes, block: int) -> bool:
        """Return whether the chain shows `root` for a batch yet. Raise if it has another root."""
        ledger = self.operator.ledger
        found = ledger.call("roots", sequence, block=block)
        if found == root:
            return True
        # Zero is also what a state without the batch gives, so only the batch's log can prove it.
        if found == ledger.call("roots", sequence) and (
            any(found) or found == ledger.batch(sequence).root
        ):
            raise diverged(sequence)
        return False


def diverged(sequence: int) -> FaultError:
    """Return the error for a batch on the chain that differs from the one this run made."""
    return FaultError(
        f"batch {sequence} on the chain is not the one that this run makes. Another run has "
        "written there, or another release began this one: use a new ledger."
    )
