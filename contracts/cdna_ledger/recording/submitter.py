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
from cdna_ledger.chain.transactions import Transaction
from cdna_ledger.format.batches import Batch

BatchAt = Callable[[int], Batch]
PUBLIC_CONFIRMATIONS = 12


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
        tx: Any = self.operator.ledger.batch(sequence).tx
        return self.operator.ledger.web3.eth.get_transaction_receipt(tx)["gasUsed"]

    def _check_same(self, sequence: int, batch: Batch, block: Any = "latest") -> None:
        """Raise `FaultError` unless batch `sequence` on the chain has the root of `batch`."""
        if self.operator.ledger.call("roots", sequence, block=block) != batch.root:
            raise diverged(sequence)


class InstantSubmitter(Submitter):
    """A submitter for the embedded chain, which mines at once and never undoes a block."""

    def __init__(self, operator: Operator, confirmed: int) -> None:
        super().__init__(operator, confirmed)
        self._mined: int = operator.ledger.call("batches")

    def advance(self, end: int, batch_at: BatchAt) -> int:
        """Check the batches that are already mined, record the others, and return `end`."""
        for sequence in range(min(self._confirmed, self._mined), end):
            if sequence < self._mined:
                self._check_same(sequence, batch_at(sequence))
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
        self._sent: tuple[int, Transaction] | None = None

    def advance(self, end: int, batch_at: BatchAt) -> int:
        """Send the batches that the contract is ready for, and return how many are confirmed.

        The count can fall if the node has undone blocks.
        """
        ledger, sent = self.operator.ledger, None
        try:
            while True:
                block = ledger.web3.eth.block_number
                mined = ledger.call("batches", block=block)
                if mined >= end or mined == sent or not self._sends:
                    break
                self._send(mined, batch_at(mined), block)
                sent = mined
            self._confirm(min(mined, end), block, batch_at)
            if self._development and self._confirmed < end <= mined:
                # A development node otherwise mines a block only when it gets a transaction.
                development_call(ledger.web3, "evm_mine")
        except Web3Exception as error:
            raise ServiceError(f"the node failed: {error}") from None
        return self._confirmed

    def _send(self, sequence: int, batch: Batch, block: int) -> None:
        """Send a batch, reusing the last transaction if its batch and nonce are the same."""
        fresh = self.operator.transaction("record", sequence, *batch, block=block)
        if self.operator.ledger.call("batches") > sequence:
            return  # The batch has been mined since it was counted, and the nonce may be newer too.
        same = self._sent and (self._sent[0], self._sent[1].nonce) == (sequence, fresh.nonce)
        if self._sent is None or not same:
            self.operator.check_is_operator()
            receipt = self._sent and self._sent[0] == sequence and self._sent[1].receipt()
            if receipt and receipt["status"] != 1:
                raise FaultError(f"the ledger refused batch {sequence}.")
            self._sent = sequence, fresh
        self._sent[1].push()

    def _confirm(self, mined: int, block: int, batch_at: BatchAt) -> None:
        """Count as confirmed the mined batches that are deep enough at `block`, in order.

        While a node mines, it can answer a call for `block` from the next block's state. So a batch
        that `mined` counts may have no block yet, and is then left for the next call.
        """
        self._confirmed = min(self._confirmed, mined)
        for sequence in range(self._confirmed, mined):
            recorded_in = self.operator.ledger.call("recorded_in", sequence, block=block)
            if not recorded_in or block - recorded_in + 1 < self._confirmations:
                return
            self._check_same(sequence, batch_at(sequence), block)
            self._confirmed += 1


def diverged(sequence: int) -> FaultError:
    """Return the error for a batch on the chain that differs from the one this run made."""
    return FaultError(
        f"batch {sequence} on the chain is not the one that this run makes. Another run has "
        "written there, or another release began this one: use a new ledger."
    )
