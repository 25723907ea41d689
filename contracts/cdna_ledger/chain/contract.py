"""Reading the ledger contract: all that an auditor sees of a chain."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from eth_abi.abi import decode
from eth_typing import ChecksumAddress
from web3 import Web3
from web3.types import BlockIdentifier

from cdna_ledger.artifact import artifact
from cdna_ledger.hashing import keccak, to_hex

_BATCH_RECORDED = keccak(b"BatchRecorded(uint256,bytes32,bytes32,bytes)")
_PAGE_BLOCKS = 64


class Tip(NamedTuple):
    """The contract's state at one block."""

    block: int
    batches: int
    head: bytes


class LoggedBatch(NamedTuple):
    sequence: int
    root: bytes
    head: bytes
    payload: bytes
    block: int
    tx: str


class Ledger:
    def __init__(
        self, web3: Web3, address: ChecksumAddress, check_storage: Callable[[], None] = lambda: None
    ) -> None:
        self.web3, self.address, self.check_storage = web3, address, check_storage
        self.contract = web3.eth.contract(address, abi=artifact()["abi"])

    def call(self, function: str, *arguments: object, block: BlockIdentifier = "latest") -> Any:
        return self.contract.functions[function](*arguments).call(block_identifier=block)

    def has_known_code(self) -> bool:
        return bool(
            to_hex(bytes(self.web3.eth.get_code(self.address))) == artifact()["bytecode_runtime"]
        )

    def tip(self) -> Tip:
        block = self.web3.eth.block_number
        return Tip(block, self.call("batches", block=block), self.call("head", block=block))

    def batches(self, tip: Tip) -> Iterator[LoggedBatch]:
        """The batches logged up to `tip`, as the chain gives them: nothing is checked here."""
        first, page = self.call("deployed_in", block=tip.block), 1
        while first <= tip.block:
            last = min(first + page - 1, tip.block)
            span: Any = {"address": self.address, "fromBlock": first, "toBlock": last}
            for log in self.web3.eth.get_logs(span):
                if log["topics"][0] == _BATCH_RECORDED:
                    root, head, payload = decode(["bytes32", "bytes32", "bytes"], log["data"])
                    sequence, tx = int.from_bytes(log["topics"][1]), to_hex(log["transactionHash"])
                    yield LoggedBatch(sequence, root, head, payload, log["blockNumber"], tx)
            first, page = last + 1, min(2 * page, _PAGE_BLOCKS)
