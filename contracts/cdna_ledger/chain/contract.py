"""Reading the ledger contract. An auditor sees a chain only through this module."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from eth_abi.abi import decode
from eth_utils.address import to_checksum_address
from web3 import Web3
from web3.exceptions import Web3Exception
from web3.types import BlockIdentifier

from cdna.errors import FaultError, ServiceError
from cdna.identity.keccak import keccak, to_hex
from cdna.identity.signing import Domain
from cdna_ledger.contract.artifact import artifact

_BATCH_RECORDED = keccak(b"BatchRecorded(uint256,bytes32,bytes32,bytes)")
_MOST_BLOCKS = 64
"""The most blocks in one request for logs. With a full batch in each, that is 8 MB of JSON."""


class Tip(NamedTuple):
    """The contract's number of batches and the head of its hash chain, read at one block."""

    batches: int
    head: bytes


class LoggedBatch(NamedTuple):
    """A batch as the contract logged it, with the block and the transaction that recorded it."""

    sequence: int
    root: bytes
    head: bytes
    payload: bytes
    block: int
    tx: str


class Settlement(NamedTuple):
    """A closed billing period, as the contract stores it.

    `root` is the Merkle root of the balances over the first `batches` batches, and
    `liability_micro` is the sum of each user's highest balance so far.
    """

    batches: int
    root: bytes
    liability_micro: int


class Ledger:
    """Read-only access to one deployed ledger contract."""

    def __init__(
        self, web3: Web3, address: str, check_storage: Callable[[], None] = lambda: None
    ) -> None:
        self.web3 = web3
        self.address = to_checksum_address(address)
        self.check_storage = check_storage
        """Raises `FaultError` if an embedded chain's file is damaged. Does nothing for a node."""
        self.contract = web3.eth.contract(self.address, abi=artifact()["abi"])

    @cached_property
    def domain(self) -> Domain:
        """The chain id and the contract address that signatures for this ledger must name."""
        return Domain(self.web3.eth.chain_id, self.address.lower())

    def call(self, function: str, *arguments: object, block: BlockIdentifier = "latest") -> Any:
        """Call a read-only function of the contract at `block`, or raise `ServiceError`."""
        try:
            return self.contract.functions[function](*arguments).call(block_identifier=block)
        except Web3Exception as error:
            raise ServiceError(
                f"the node cannot read {function} at {self.address}: {error}"
            ) from None

    def code(self) -> bytes:
        """Return the bytecode at the ledger's address, which is empty if nothing is deployed."""
        return bytes(self.web3.eth.get_code(self.address))

    def has_known_code(self) -> bool:
        """Return whether the deployed bytecode is that of the shipped ledger contract."""
        return bool(to_hex(self.code()) == artifact()["bytecode_runtime"])

    def tip(self) -> Tip:
        """Return the number of batches and the head of the hash chain at the latest block.

        While a node mines, it can answer from the next block's state. So the count is read before
        and after the head, until the two counts agree.
        """
        while True:
            block = self.web3.eth.block_number
            tip = Tip(self.call("batches", block=block), self.call("head", block=block))
            if tip.batches == self.call("batches", block=block):
                return tip

    def settlements(self) -> list[Settlement]:
        """Return every closed billing period, oldest first."""
        return [Settlement(*self.call("settlements", n)) for n in range(self.call("periods"))]

    def claimed_micro(self, address: str) -> int:
        """Return how many micro-credits the contract has paid to `address` so far."""
        return int(self.call("claimed_micro", to_checksum_address(address)))

    def batch(self, sequence: int) -> LoggedBatch:
        """Fetch one batch from the logs, without checking its contents."""
        return next(self.batches(sequence + 1, first=sequence))

    def batches(self, end: int, first: int = 0) -> Iterator[LoggedBatch]:
        """Yield the batches from `first` to just before `end`, without checking their contents.

        Nodes may refuse a long range of blocks, cut it short, or leave logs out. So each request
        starts at the block in which the contract says the next batch is, and its logs are used only
        up to the first gap.
        """
        sequence, width = first, 1
        while sequence < end:
            block, before = self.call("recorded_in", sequence), sequence
            try:
                logged = self._logged(block, min(block + width - 1, self.web3.eth.block_number))
            except (Web3Exception, ServiceError) as error:
                if width == 1:
                    raise ServiceError(
                        f"the node gives no logs of block {block}: {error}"
                    ) from None
                logged = []
            for batch in logged:
                if batch.sequence == sequence < end:
                    yield batch
                    sequence += 1
            if sequence == before and width == 1:
                raise FaultError(f"block {block} has no log of batch {sequence}")
            width = min(2 * width, _MOST_BLOCKS) if sequence > before else width // 2

    def _logged(self, first: int, last: int) -> list[LoggedBatch]:
        """Return the batches that the node has logs of in blocks `first` to `last`, inclusive."""
        span: Any = {"address": self.address, "fromBlock": first, "toBlock": last}
        batches = []
        for log in self.web3.eth.get_logs(span):
            if log["topics"][0] == _BATCH_RECORDED:
                root, head, payload = decode(["bytes32", "bytes32", "bytes"], log["data"])
                sequence, tx = int.from_bytes(log["topics"][1]), to_hex(log["transactionHash"])
                batches.append(LoggedBatch(sequence, root, head, payload, log["blockNumber"], tx))
        return batches
